//go:build !linux

package app

import "golang.org/x/sys/unix"

// AvailableMemory returns the machine's memory.
func AvailableMemory() int64 {
	size, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		size, _ = unix.SysctlUint64("hw.physmem")
	}
	return int64(size)
}
