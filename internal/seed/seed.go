// Package seed derives every random choice from an experiment's seed and the
// name of the thing that chooses, so that one choice never shifts another.
package seed

import "math/rand/v2"

// Derive mixes names into a seed.
func Derive(seed uint64, names ...string) uint64 {
	h := Mix(seed)
	for _, name := range names {
		for i := range len(name) {
			h = (h ^ uint64(name[i])) * 0x100000001b3
		}
		h = Mix(h + uint64(len(name)))
	}
	return h
}

// Mix is the SplitMix64 step: each bit of x affects every bit of the result.
func Mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Rand returns the generator that belongs to a seed and names.
func Rand(seed uint64, names ...string) *rand.Rand {
	h := Derive(seed, names...)
	return rand.New(rand.NewPCG(h, Mix(h)))
}
