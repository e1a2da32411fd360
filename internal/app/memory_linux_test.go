package app

import (
	"os"
	"path/filepath"
	"testing"
)

func TestTheTightestControlGroupSetsTheMemory(t *testing.T) {
	root := t.TempDir()
	for name, limit := range map[string]string{"job/step/memory.max": "max\n", "job/memory.max": "5000\n", "memory/old/memory.limit_in_bytes": "7000\n"} {
		path := filepath.Join(root, name)
		if os.MkdirAll(filepath.Dir(path), 0o777) != nil || os.WriteFile(path, []byte(limit), 0o666) != nil {
			t.Fatal("cannot write", path)
		}
	}
	for groups, want := range map[string]int64{"0::/job/step\n": 5000, "5:cpu:/job\n4:memory:/old\n": 7000, "0::/\n": 9000} {
		if got := groupLimit(root, groups, 9000); got != want {
			t.Errorf("%q gave %d, want %d", groups, got, want)
		}
	}
}
