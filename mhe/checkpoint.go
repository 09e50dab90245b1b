package mhe

import (
	"fmt"
	"math"
	"strconv"

	"github.com/hindsight/hindsight/internal/checkpoint"
	"github.com/hindsight/hindsight/model"
)

const checkpointKind = "mhe"

// MarshalBinary returns a checkpoint: the whole state of the estimator, with a
// format version and a checksum. Every later release can open it.
func (e *Estimator) MarshalBinary() ([]byte, error) {
	if e.builder == nil {
		return nil, errNotMade
	}
	if err := e.window.Settle(); err != nil {
		return nil, err
	}
	return checkpoint.Write(checkpointKind, e.store), nil
}

// UnmarshalBinary resumes from a checkpoint. The estimator must come from [New],
// with the same system, horizon and arrival cost. On the same build and kernels
// it then continues bit for bit as the original would have.
//
// An error wraps [model.ErrCheckpoint], and leaves the estimator as it was.
func (e *Estimator) UnmarshalBinary(data []byte) error {
	if e.builder == nil {
		return fmt.Errorf("%w: the estimator must come from New", model.ErrCheckpoint)
	}
	// The new estimator takes over the builder, with an accuracy of its own.
	accuracy := e.builder.Accuracy
	defer func() { e.builder.Accuracy = accuracy }()
	resumed := newEstimator(e.builder, e.opts)
	resumed.signature, resumed.solver.Trace = e.signature, e.solver.Trace
	if err := checkpoint.Read(data, checkpointKind, resumed.store); err != nil {
		return err
	}
	if resumed.report.Rows > 0 {
		resumed.report.Time = resumed.window.Time()
		resumed.reportFit()
	}
	*e, accuracy = *resumed, e.builder.Accuracy
	return nil
}

// store describes a checkpoint, for writing and for reading.
func (e *Estimator) store(c *checkpoint.Codec) {
	if e.signature == nil {
		e.signature = checkpoint.Sign(e.builder)
	}
	c.Model(e.signature)
	c.Same("horizon", strconv.Itoa(e.opts.Horizon))
	c.Same("arrival cost", e.opts.Arrival.String())
	e.report.store(c)
	e.window.Store(c, e.report.Rows)
	if c.Format > 1 {
		e.fit.Store(c, e.report.Rows)
		e.early.store(c, e.report.Rows)
	}
}

// store leaves at zero what format 1 does not have.
func (r *Report) store(c *checkpoint.Codec) {
	c.Int(&r.Rows, 0, math.MaxInt/2)
	c.Int((*int)(&r.Status), int(model.Unsolved), int(model.Interrupted))
	c.Int(&r.Iterations, 0, math.MaxInt)
	c.Float(&r.Violation)
	if c.Format == 1 {
		return
	}
	c.Int((*int)(&r.Stop), int(Converged), int(TimeLimit))
	c.Float(&r.Cost)
	c.Float(&r.Stationarity)
	c.Int(&r.OuterIterations, 0, math.MaxInt)
	c.Int(&r.InnerIterations, 0, math.MaxInt)
}
