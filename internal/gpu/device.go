//go:build cuda

// Package gpu drives CUDA devices through gorgonia.org/cu. It has not run on a GPU.
package gpu

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"unsafe"

	"gorgonia.org/cu"

	"gp2scale/core"
)

// Device is one GPU. A context belongs to an OS thread, so all its work runs on one.
type Device struct {
	number int
	jobs   chan func()
	module *cu.Module
	err    error // the first failure of the present job
}

// Chosen returns the devices that this process is to use: the one that
// GP2SCALE_DEVICE names, or else its share of all of them.
func Chosen() ([]int, error) {
	count, err := cu.NumDevices()
	if err != nil || count == 0 {
		return nil, fmt.Errorf("there is no usable CUDA device: %w", errors.Join(cu.NoDevice, err))
	}
	if text, ok := strings.CutPrefix(os.Getenv("GP2SCALE_DEVICE"), "cuda:"); ok {
		number, err := strconv.Atoi(text)
		if err != nil || number < 0 || number >= count {
			return nil, core.Errorf(core.BadInput, "--device cuda:%s: there are %d CUDA device(s), numbered from 0", text, count)
		}
		return []int{number}, nil
	}
	rank, ranks := 0, 1
	_, _ = fmt.Sscanf(os.Getenv("GP2SCALE_DEVICE_SHARE"), "%d/%d", &rank, &ranks) // it is set only under MPI
	var numbers []int
	for number := rank % count; number < count; number += ranks {
		numbers = append(numbers, number)
	}
	return numbers, nil
}

// Open makes a device's primary context current on a thread of its own. That is the
// context that cuSPARSE and cuBLAS expect.
func Open(number int) (*Device, error) {
	d := &Device{number: number, jobs: make(chan func())}
	go func() {
		runtime.LockOSThread()
		for job := range d.jobs {
			job()
		}
	}()
	return d, d.Do(func() {
		device, err := cu.GetDevice(number)
		var context cu.CUContext
		if d.Check("finding it", err) {
			context, err = device.RetainPrimaryCtx()
		}
		if d.Check("making a context", err) {
			d.Check("entering its context", cu.SetCurrentContext(context))
		}
	})
}

// Do runs a job on the device's thread, and returns its first failure. The other
// methods are for jobs to call, and do nothing once one has failed.
func (d *Device) Do(job func()) error {
	done := make(chan error)
	d.jobs <- func() {
		d.err = nil
		job()
		done <- d.err
	}
	return <-done
}

// Check notes an error, and says whether the job is still sound.
func (d *Device) Check(what string, err error) bool {
	switch {
	case d.err != nil || err == nil:
	case errors.Is(err, cu.OutOfMemory):
		free, total, _ := cu.MemInfo()
		d.err = core.Errorf(core.TooLarge, "CUDA device %d has too little memory for %s (%d of %d MiB are free); use a smaller radius, another --device, or the CPU", d.number, what, free>>20, total>>20)
	default:
		d.err = fmt.Errorf("CUDA device %d: %s: %w", d.number, what, err)
	}
	return d.err == nil
}

// Buffer is reusable memory on one device.
type Buffer struct {
	at   cu.DevicePtr
	room int64
}

// Reserve makes room, and loses the contents if the buffer has to grow.
func (d *Device) Reserve(b *Buffer, bytes int64) {
	if bytes <= b.room || d.err != nil {
		return
	}
	// Freeing does not promise to wait for a kernel that may still use the memory.
	if b.at != 0 && !(d.Check("waiting for it", cu.Synchronize()) && d.Check("freeing memory", cu.MemFree(b.at))) {
		return
	}
	*b = Buffer{}
	if at, err := cu.MemAlloc(bytes); d.Check(fmt.Sprintf("a buffer of %d MiB", bytes>>20), err) {
		*b = Buffer{at, bytes}
	}
}

func bytesOf[T any](values []T) int64 { return int64(len(values)) * int64(unsafe.Sizeof(*new(T))) }

// Upload copies values to a buffer.
func Upload[T any](d *Device, b *Buffer, values []T) {
	if d.Reserve(b, bytesOf(values)); d.err == nil && len(values) > 0 {
		d.Check("copying to it", cu.MemcpyHtoD(b.at, unsafe.Pointer(&values[0]), bytesOf(values)))
	}
}

// Download fills values from a buffer. It waits for earlier launches, and so also
// reports their failures.
func Download[T any](d *Device, values []T, b *Buffer) {
	if d.err == nil && len(values) > 0 {
		d.Check("copying from it", cu.MemcpyDtoH(unsafe.Pointer(&values[0]), b.at, bytesOf(values)))
	}
}
