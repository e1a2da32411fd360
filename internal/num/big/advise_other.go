//go:build !linux

package big

func adviseHugePages[T any]([]T) {}
