// Package label hands out a router's MPLS labels. All planes and the unicast
// prefixes draw on one Allocator, which is what keeps their labels apart.
package label

// Label is a 20-bit MPLS label.
type Label uint32

// Labels with a meaning of their own (RFC 3032 §2.1), and the range left over.
const (
	ImplicitNull Label = 3 // "pop before you send to me"; never in a packet
	First        Label = 16
	Last         Label = 1<<20 - 1
)

// quarantine is how many other labels must be freed after one before it is used
// again, so that a packet still on its way does not land in another tree.
const quarantine = 1024

// Allocator keeps labels unique and small enough to index a table. Its zero
// value has all labels free.
type Allocator struct {
	used  []bool  // by label, from First
	freed []Label // oldest first
}

// Take returns a label that is not in use, or false if none is left.
func (a *Allocator) Take() (Label, bool) {
	fresh := First + Label(len(a.used))
	if len(a.freed) <= quarantine && fresh <= Last {
		a.used = append(a.used, true)
		return fresh, true
	}
	if len(a.freed) == 0 {
		return 0, false
	}
	l := a.freed[0]
	a.freed = a.freed[1:]
	a.used[l-First] = true
	return l, true
}

// Free gives back a label that Take returned. It panics if the label is free
// already, since two owners would get it next.
func (a *Allocator) Free(l Label) {
	if !a.used[l-First] {
		panic("label: freed twice")
	}
	a.used[l-First] = false
	a.freed = append(a.freed, l)
}

// InUse is the number of labels taken and not yet freed.
func (a *Allocator) InUse() int { return len(a.used) - len(a.freed) }
