package label

import "testing"

func TestEveryLabelIsGivenOnce(t *testing.T) {
	var a Allocator
	for want := First; want <= Last; want++ {
		if got, ok := a.Take(); got != want || !ok {
			t.Fatalf("got %d, %t; want %d", got, ok, want)
		}
	}
	if l, ok := a.Take(); ok {
		t.Fatalf("got %d with none left", l)
	}
	a.Free(99)
	if l, _ := a.Take(); l != 99 || a.InUse() != int(Last-First+1) {
		t.Errorf("got %d, with %d in use", l, a.InUse())
	}
}

func TestFreedLabelsRestAndAreUsedAgain(t *testing.T) {
	var a Allocator
	freedAt := map[Label]int{}
	for i := range 10 * quarantine {
		l, _ := a.Take()
		if at, before := freedAt[l]; before && i-at < quarantine || l > First+quarantine {
			t.Fatalf("turn %d got label %d, freed in turn %d", i, l, at)
		}
		a.Free(l)
		freedAt[l] = i
	}
}
