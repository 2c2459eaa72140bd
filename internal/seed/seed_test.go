package seed

import "testing"

func TestStreamsDependOnSeedAndNamesAlone(t *testing.T) {
	first := Rand(1, "ab", "c").Uint64()
	if again := Rand(1, "ab", "c").Uint64(); again != first {
		t.Errorf("the same seed and names gave %d, then %d", first, again)
	}
	for name, other := range map[string]uint64{
		"another seed":  Rand(2, "ab", "c").Uint64(),
		"another split": Rand(1, "a", "bc").Uint64(),
		"another order": Rand(1, "c", "ab").Uint64(),
	} {
		if other == first {
			t.Errorf("%s gave the same stream", name)
		}
	}
}
