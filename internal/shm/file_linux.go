package shm

import (
	"os"

	"golang.org/x/sys/unix"
)

// createFile avoids /dev/shm, which containers often keep very small.
func createFile() (*os.File, error) {
	descriptor, err := unix.MemfdCreate("gp2scale", unix.MFD_CLOEXEC)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(descriptor), "gp2scale")
	return file, file.Chmod(0o600)
}

func discard(file *os.File, region Region) {
	// On failure the pages are merely held until the end.
	_ = unix.Fallocate(int(file.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, region.Offset, region.Size)
}
