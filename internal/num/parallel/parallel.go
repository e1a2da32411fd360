// Package parallel spreads loops over the process's threads. Work is cut into
// pieces that do not depend on the number of threads, so neither do results.
package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// Workers returns the number of threads that a loop may use.
func Workers() int { return runtime.GOMAXPROCS(0) }

// Each calls do for every task in 0:tasks, starting them in order. No two calls
// that overlap have the same worker, which is below Workers(). After an error no
// task is started, and the error of the lowest task is returned.
func Each(tasks int, do func(worker, task int) error) error {
	var (
		next, failed = atomic.Int64{}, tasks
		first        error
		mutex        sync.Mutex
		group        sync.WaitGroup
	)
	work := func(worker int) {
		for task := int(next.Add(1)) - 1; task < tasks; task = int(next.Add(1)) - 1 {
			if err := do(worker, task); err != nil {
				next.Store(int64(tasks))
				mutex.Lock()
				if task < failed {
					failed, first = task, err
				}
				mutex.Unlock()
			}
		}
	}
	for worker := 1; worker < min(Workers(), tasks); worker++ {
		group.Go(func() { work(worker) })
	}
	work(0)
	group.Wait()
	return first
}

// Pieces returns the number of pieces of the given size that cover n.
func Pieces(n, size int) int { return (n + size - 1) / size }

// TryRanges is Each over consecutive ranges of the given size that cover 0:n.
func TryRanges(n, size int, do func(worker, from, to int) error) error {
	return Each(Pieces(n, size), func(worker, task int) error {
		return do(worker, task*size, min(n, (task+1)*size))
	})
}

// Ranges is TryRanges for work that cannot fail.
func Ranges(n, size int, do func(from, to int)) {
	_ = TryRanges(n, size, func(_, from, to int) error {
		do(from, to)
		return nil
	})
}
