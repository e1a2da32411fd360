// Package state turns a sampler's state into the bytes that the host keeps.
package state

import (
	"bytes"
	"encoding/gob"
	"fmt"

	"gp2scale/sdk"
)

// Load decodes a state.
func Load[T any](encoded []byte) (*T, error) {
	state := new(T)
	if err := gob.NewDecoder(bytes.NewReader(encoded)).Decode(state); err != nil {
		return nil, fmt.Errorf("the sampler's state cannot be read: %w", err)
	}
	return state, nil
}

// Save returns the move with the state in it.
func Save(state any, move sdk.Move) (sdk.Move, error) {
	var buffer bytes.Buffer
	err := gob.NewEncoder(&buffer).Encode(state)
	move.State = buffer.Bytes()
	return move, err
}
