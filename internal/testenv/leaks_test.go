package testenv

import (
	"os"
	"strings"
	"testing"
)

func TestOpenDescriptorIsFound(t *testing.T) {
	before, dir := descriptors(), t.TempDir()
	file, err := os.Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	if err := openedSince(before); err == nil || !strings.Contains(err.Error(), dir) {
		t.Errorf("with %s open, got %v", dir, err)
	}
	file.Close()
	if err := openedSince(before); err != nil {
		t.Error(err)
	}
}
