package host

import (
	"slices"

	"gp2scale/core"
)

// Identity tells one build of a plugin from another.
type Identity struct {
	Kind    core.Kind
	Name    string
	Version string
	SHA256  string // empty for a plugin that came with gp2scale
}

// Used returns the plugins that have been started.
func (h *Host) Used() []Identity {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	return slices.Clone(h.used)
}

// Expect has changed called if a plugin of that kind and name turns out to be
// another build.
func (h *Host) Expect(id Identity, changed func(now Identity)) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	if h.expected == nil {
		h.expected = map[Identity]func(Identity){}
	}
	h.expected[id] = changed
}

func (h *Host) note(id Identity) {
	if slices.Contains(h.used, id) {
		return
	}
	h.used = append(h.used, id)
	for was, changed := range h.expected {
		if was.Kind == id.Kind && was.Name == id.Name && was != id {
			changed(id)
		}
	}
}
