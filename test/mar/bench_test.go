package mar_test

import (
	"testing"

	"github.com/emu-netlab/emu/test/forwarding"
)

func BenchmarkRatioTransit(b *testing.B) {
	l := start(b, forwarding.Topology(1), "")
	join(b, l, "dst1", group, 1)
	forwarding.Compare(b, l, "MAR transit router, 100-byte datagrams", group, 100)
}
