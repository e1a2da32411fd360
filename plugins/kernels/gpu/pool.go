//go:build cuda

// Package gpu holds the kernels wendland, matern and bump for --device cuda. Each
// is the CPU kernel, which still declares the parameters and works out what is
// needed once per point, with its evaluation moved to the devices. This code has
// not run on a GPU.
package gpu

import (
	"cmp"

	"gp2scale/internal/gpu"
	"gp2scale/sdk"
)

// station is a device, with what stays on it and its room to work.
type station struct {
	*gpu.Device
	settings                        gpu.Buffer
	points, boxes                   [2]gpu.Buffer
	lists                           [2]gpu.Buffer
	lengths, start, columns, values gpu.Buffer
}

// pool gives each call to whichever device is free.
type pool struct {
	all  []*station
	free chan *station
}

func (p *pool) open() error {
	if p.all != nil {
		return nil
	}
	numbers, err := gpu.Chosen()
	if err != nil {
		return err
	}
	opened := pool{free: make(chan *station, len(numbers))}
	for _, number := range numbers {
		device, err := gpu.Open(number)
		if err != nil {
			return err
		}
		opened.all = append(opened.all, &station{Device: device})
		opened.free <- opened.all[len(opened.all)-1]
	}
	*p = opened
	return nil
}

func (p *pool) onEach(job func(*station)) (err error) {
	for _, s := range p.all {
		err = cmp.Or(err, s.Do(func() { job(s) }))
	}
	return err
}

func (p *pool) onAny(job func(*station) error) error {
	s := <-p.free
	defer func() { p.free <- s }()
	var failure error
	err := s.Do(func() { failure = job(s) })
	return cmp.Or(err, failure)
}

// rows runs a kernel that writes rows: once to count them, and once to fill them.
// Only the lengths and the non-zeros come back.
func (s *station) rows(kernel string, out sdk.Sparse, arguments ...any) error {
	count := out.Rows()
	clear(out.Start)
	s.Reserve(&s.lengths, 8*int64(count))
	s.Launch(kernel, count, append(arguments, count, &s.lengths, (*gpu.Buffer)(nil), &s.columns, &s.values)...)
	gpu.Download(s.Device, out.Start[1:], &s.lengths)
	for r := range count {
		out.Start[r+1] += out.Start[r]
	}
	if out.Len() > len(out.Values) {
		return sdk.ErrFull
	}
	gpu.Upload(s.Device, &s.start, out.Start)
	s.Reserve(&s.columns, 4*int64(out.Len()))
	s.Reserve(&s.values, 8*int64(out.Len()))
	s.Launch(kernel, count, append(arguments, count, &s.lengths, &s.start, &s.columns, &s.values)...)
	gpu.Download(s.Device, out.Columns[:out.Len()], &s.columns)
	gpu.Download(s.Device, out.Values[:out.Len()], &s.values)
	return nil
}

func described(cpu sdk.Plugin) sdk.Info {
	info := cpu.Info()
	info.Summary += "; on a GPU (not yet run on one)"
	return info
}
