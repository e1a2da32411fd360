package core

import (
	"errors"
	"fmt"
)

// Code classifies a failure that a caller can act on. It survives the process
// boundary.
type Code int

// The failure codes.
const (
	// Failed is any error without a more exact code.
	Failed Code = iota
	// BadInput is a mistake in the user's files or flags.
	BadInput
	// NotPositiveDefinite is a covariance matrix with an eigenvalue at or below
	// zero. Training rejects the proposal that caused it.
	NotPositiveDefinite
	// NotConverged is an iteration that stalled short of its tolerance.
	NotConverged
	// TooLarge is work that does not fit in the memory allowed.
	TooLarge
	// Full is an output buffer that is too small. The host calls again with a
	// larger one.
	Full
)

type codedError struct {
	code Code
	error
}

func (e codedError) Unwrap() error { return e.error }

// Errorf is fmt.Errorf with a code.
func Errorf(code Code, format string, args ...any) error {
	return codedError{code, fmt.Errorf(format, args...)}
}

// CodeOf returns the outermost code in err's chain, or Failed if it has none.
func CodeOf(err error) Code {
	if coded, ok := errors.AsType[codedError](err); ok {
		return coded.code
	}
	return Failed
}

// ErrFull is the error of a kernel whose output does not fit.
var ErrFull = Errorf(Full, "the output buffer is full")
