package big

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// adviseHugePages spares the fault on every 4 KiB, which otherwise costs as much
// as the first pass over the array.
func adviseHugePages[T any](slice []T) {
	const huge = 2 << 20
	var element T
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(slice))), cap(slice)*int(unsafe.Sizeof(element)))
	if len(bytes) >= 2*huge {
		skip := int(-uintptr(unsafe.Pointer(&bytes[0])) % huge)
		_ = unix.Madvise(bytes[skip:][:(len(bytes)-skip)/huge*huge], unix.MADV_HUGEPAGE) // only a hint
	}
}
