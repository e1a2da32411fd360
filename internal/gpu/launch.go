//go:build cuda

package gpu

import (
	"fmt"
	"strings"
	"unsafe"

	"gorgonia.org/cu"
	"gorgonia.org/cu/nvrtc"

	"gp2scale/csrc"
)

// compile returns PTX for a compute capability, such as 80.
func compile(capability int) (string, error) {
	program, err := nvrtc.CreateProgram(csrc.Kernels, "kernels.cu")
	if err != nil {
		return "", err
	}
	defer program.Destroy() //nolint:errcheck // the result is already in hand
	if err := program.Compile(fmt.Sprint("--gpu-architecture=compute_", capability)); err != nil {
		log, _ := program.GetLog()
		return "", fmt.Errorf("%w: %s", err, strings.TrimRight(log, "\x00\n"))
	}
	return program.GetPTX()
}

func (d *Device) load() {
	// PTX runs on any later device, and every NVRTC 12 knows capability 9.0.
	const newest = 90
	major, minor, err := cu.Device(d.number).ComputeCapability()
	if !d.Check("asking its capability", err) {
		return
	}
	ptx, err := compile(min(10*major+minor, newest))
	if !d.Check("compiling with NVRTC", err) {
		return
	}
	if module, err := cu.LoadData(ptx); d.Check("loading the kernels (the driver must be as new as NVRTC)", err) {
		d.module = &module
	}
}

// Launch starts a kernel on at least so many threads. An argument is a *Buffer,
// which may be nil, an int or a bool.
func (d *Device) Launch(name string, threads int, arguments ...any) {
	const block = 128
	if d.module == nil && d.err == nil {
		d.load()
	}
	if d.err != nil || threads == 0 {
		return
	}
	words, pointers := make([]uint64, len(arguments)), make([]unsafe.Pointer, len(arguments))
	for i, argument := range arguments {
		switch value := argument.(type) {
		case *Buffer:
			if value != nil {
				words[i] = uint64(value.at)
			}
		case int:
			words[i] = uint64(value)
		case bool:
			if value {
				words[i] = 1
			}
		}
		pointers[i] = unsafe.Pointer(&words[i])
	}
	if function, err := d.module.Function(name); d.Check("finding "+name, err) {
		d.Check("launching "+name, function.Launch((threads+block-1)/block, 1, 1, block, 1, 1, 0, cu.NoStream, pointers))
	}
}
