package model

import (
	"fmt"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
)

// covariance checks a noise covariance each time that it takes a new value.
type covariance struct {
	matrix
	names  []string
	losses []Loss
	ldl    *linalg.LDL
}

func (c *covariance) refresh(at *Point) error {
	if !c.varies() {
		return nil
	}
	if err := c.matrix.refresh(at); err != nil {
		return err
	}
	return c.check(at.Row)
}

func (c *covariance) check(row int) error {
	if err := c.checkCovariance(c.ldl, row); err != nil {
		return err
	}
	for i := range c.view.Rows {
		for j, v := range c.view.Row(i) {
			if c.losses[i] != nil && j != i && v != 0 {
				return correlatedLoss(c.field, row, c.names[i], c.names[j])
			}
		}
	}
	return nil
}

func correlatedLoss(field string, row int, name, other string) error {
	return &Error{Field: field, Row: row, Reason: fmt.Sprintf("correlates %s with %s, but what has a loss must be uncorrelated with all else", name, other)}
}

// checkNoise checks what is constant of Q, R and S.
func (e *Evaluator) checkNoise(*System) error {
	q, r, s := &e.dynamics.q, &e.measurement.r, &e.dynamics.s
	for _, c := range []*covariance{q, r} {
		c.ldl = linalg.NewLDL(c.view.Rows)
		if c.varies() {
			continue
		}
		if err := c.check(-1); err != nil {
			return err
		}
	}
	if s.value == nil {
		return nil
	}
	size := q.view.Rows + r.view.Rows
	e.dynamics.joint, e.dynamics.jointLDL = kernel.New(size, size), linalg.NewLDL(size)
	if q.varies() || r.varies() || s.varies() {
		return nil
	}
	return e.checkCross(-1)
}

// checkCross checks the joint covariance [Q S; Sᵀ R].
func (e *Evaluator) checkCross(row int) error {
	q, r, s := &e.dynamics.q, &e.measurement.r, e.dynamics.s.view
	for i := range s.Rows {
		for j, v := range s.Row(i) {
			if v != 0 && (q.losses[i] != nil || r.losses[j] != nil) {
				return correlatedLoss("S", row, q.names[i], r.names[j])
			}
		}
	}
	linalg.Joint(e.dynamics.joint, q.view, s, r.view)
	if e.dynamics.jointLDL.Check(e.dynamics.joint) != nil {
		return &Error{Field: "S", Row: row, Reason: "is too large for Q and R: [Q S; Sᵀ R] is not positive semidefinite"}
	}
	return nil
}
