package traffic

import (
	"math"
	"math/bits"
	"slices"
	"time"
)

// Each doubling of the value spans 2^precision buckets, so the middle of a
// bucket is within 0.2% of all its values.
const precision = 8

// Histogram summarises durations in memory that depends on their spread, not
// their number. The zero Histogram is empty.
type Histogram struct {
	Min time.Duration `json:"min,omitempty"`
	Max time.Duration `json:"max,omitempty"`
	// Buckets holds an index and a count for each bucket in use, by index.
	Buckets [][2]uint64 `json:"buckets,omitempty"`
}

// Add records d. A negative duration counts as zero.
func (h *Histogram) Add(d time.Duration) {
	d = max(d, 0)
	h.widen(d, d)
	h.count(bucketOf(d), 1)
}

// Merge adds everything that other has recorded.
func (h *Histogram) Merge(other Histogram) {
	if len(other.Buckets) == 0 {
		return
	}
	h.widen(other.Min, other.Max)
	for _, b := range other.Buckets {
		h.count(b[0], b[1])
	}
}

// Quantile returns, within 0.2%, the smallest recorded duration that the share
// q of them do not exceed. It never lies outside Min and Max, which are the
// exact results for 0 and 1. An empty histogram gives zero.
func (h *Histogram) Quantile(q float64) time.Duration {
	var total uint64
	for _, b := range h.Buckets {
		total += b[1]
	}
	rank := math.Ceil(q * float64(total))
	if rank <= 1 {
		return h.Min
	}
	if rank < float64(total) {
		for _, b := range h.Buckets {
			if rank -= float64(b[1]); rank <= 0 {
				return min(max(middleOf(b[0]), h.Min), h.Max)
			}
		}
	}
	return h.Max
}

func (h *Histogram) widen(low, high time.Duration) {
	if len(h.Buckets) == 0 || low < h.Min {
		h.Min = low
	}
	h.Max = max(h.Max, high)
}

// count runs for every packet, and slices.BinarySearchFunc would cost it an
// indirect call at each step.
func (h *Histogram) count(bucket, n uint64) {
	i, end := 0, len(h.Buckets)
	for i < end {
		if mid := (i + end) / 2; h.Buckets[mid][0] < bucket {
			i = mid + 1
		} else {
			end = mid
		}
	}
	if i == len(h.Buckets) || h.Buckets[i][0] != bucket {
		h.Buckets = slices.Insert(h.Buckets, i, [2]uint64{bucket, 0})
	}
	h.Buckets[i][1] += n
}

// bucketOf keeps the top precision+1 bits of d. Their leading one adds to the
// shift, which makes the indexes of consecutive doublings meet.
func bucketOf(d time.Duration) uint64 {
	shift := max(bits.Len64(uint64(d))-precision-1, 0)
	return uint64(shift)<<precision + uint64(d)>>shift
}

func middleOf(bucket uint64) time.Duration {
	shift := max(bucket>>precision, 1) - 1
	return time.Duration((bucket-shift<<precision)<<shift + 1<<shift/2)
}
