package console

import (
	"log"

	"github.com/hindsight/hindsight/model"
)

// IterationLog returns a function that prints one line for an iteration of the solver, on
// standard error. A series that has a key is named by it. Any goroutine may call it.
func (c Console) IterationLog() func(key string, it model.Iteration) {
	lines := log.New(c.Err, "", 0)
	return func(key string, it model.Iteration) {
		if key != "" {
			key += ": "
		}
		lines.Printf("%srow %d  iteration %d  cost %.10g  infeasibility %.2g  step %.2g  taken %.2g  inner %d",
			key, it.Row, it.Number, it.Cost, it.Infeasibility, it.Step, it.StepSize, it.Inner)
	}
}
