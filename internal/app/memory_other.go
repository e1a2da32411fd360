//go:build !linux

package app

import "golang.org/x/sys/unix"

// availableMemory returns the machine's memory.
func availableMemory() int64 {
	size, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		size, _ = unix.SysctlUint64("hw.physmem")
	}
	return int64(size)
}
