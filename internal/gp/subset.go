package gp

import (
	"gp2scale/internal/model"
	"gp2scale/internal/shm"
)

// Subset returns so many of the rows, in a few compact blocks that are spread over
// the data. Unlike a random sample, blocks keep each point's nearest neighbours,
// which say most about the parameters.
func (e *Engine) Subset(count int, buffer *shm.PointsBuffer) (subset *model.Data, err error) {
	const blocks = 8
	rows := make([]int32, count)
	for i := range rows {
		block := i * blocks / count
		rows[i] = int32(i + (e.N()-count)*(2*block+1)/(2*blocks))
	}
	subset = &model.Data{Target: permuted(e.data.Target, rows), Noise: permuted(e.data.Noise, rows)}
	subset.Inputs, err = buffer.Copy(e.host.Arena, e.data.Inputs, rows)
	return subset, err
}
