package plane

import (
	"time"

	"github.com/emu-netlab/emu/agent/internal/ipv4"
)

const (
	// generation bounds the datagrams whose missing fragments are remembered.
	generation = 4096
	// fragmentLife is how long after a fragment the next may follow. Any later,
	// it is more likely a new datagram with the same identification.
	fragmentLife = 2 * time.Second
)

// Classifier chooses the plane of each packet at an ingress. Its zero value is
// ready for use.
//
// Only the first fragment of a datagram has a port. So whichever fragment
// arrives first decides, and the others follow it.
type Classifier struct {
	young, old map[datagram]progress
}

type datagram struct {
	source, group uint32
	id            uint16
	protocol      uint8
}

type progress struct {
	plane      ID
	seen, size int // bytes of payload; size is zero until the last fragment
	at         time.Duration
}

// Classify returns the plane of the first rule that matches, or Drop.
func (c *Classifier) Classify(rules []Rule, p ipv4.Packet, now time.Duration) ID {
	if !p.IsFragment() {
		return firstMatch(rules, p)
	}
	key := datagram{number(p.Src()), number(p.Dst()), p.ID(), p.Protocol()}
	state, known := c.young[key]
	if !known {
		state, known = c.old[key]
		delete(c.old, key)
	}
	if !known || now-state.at > fragmentLife {
		state = progress{plane: firstMatch(rules, p)}
	}
	state.at = now
	state.seen += len(p.Payload())
	if !p.MoreFragments() {
		state.size = p.Offset() + len(p.Payload())
	}
	if state.seen == state.size {
		delete(c.young, key)
	} else {
		c.remember(key, state)
	}
	return state.plane
}

func (c *Classifier) remember(key datagram, state progress) {
	if c.young == nil {
		c.young, c.old = map[datagram]progress{}, map[datagram]progress{}
	}
	if len(c.young) >= generation {
		clear(c.old)
		c.young, c.old = c.old, c.young
	}
	c.young[key] = state
}

func firstMatch(rules []Rule, p ipv4.Packet) ID {
	packet := [fields]uint32{
		Source: number(p.Src()), Group: number(p.Dst()),
		Protocol: uint32(p.Protocol()), Port: noPort, DSCP: uint32(p.DSCP()),
	}
	if port, ok := p.UDPPort(); ok {
		packet[Port] = uint32(port)
	}
	for i := range rules {
		if rules[i].Match.holds(&packet) {
			return rules[i].Plane
		}
	}
	return Drop
}
