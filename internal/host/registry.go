package host

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"gp2scale/core"
)

// Entry is a plugin that can be started.
type Entry struct {
	Kind core.Kind
	Name string
	Path string
	Args []string
}

// Registry lists plugins in order of precedence.
type Registry []Entry

var kinds = []core.Kind{core.KindKernel, core.KindSolver, core.KindSampler}

// Discover lists the programs named gp2scale-KIND-NAME in the folders. It runs
// none of them.
func Discover(folders ...string) Registry {
	var registry Registry
	for _, folder := range folders {
		files, _ := os.ReadDir(folder) // a missing folder holds no plugins
		for _, file := range files {
			path := filepath.Join(folder, file.Name())
			for _, kind := range kinds {
				if name, ok := strings.CutPrefix(file.Name(), "gp2scale-"+string(kind)+"-"); ok && isProgram(path) {
					registry = append(registry, Entry{Kind: kind, Name: name, Path: path})
				}
			}
		}
	}
	return registry
}

func isProgram(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular() && info.Mode()&0o111 != 0
}

// Distinct returns the first entry of each kind and name, sorted.
func (r Registry) Distinct() Registry {
	order := func(a, b Entry) int {
		return cmp.Or(slices.Index(kinds, a.Kind)-slices.Index(kinds, b.Kind), cmp.Compare(a.Name, b.Name))
	}
	sorted := slices.Clone(r)
	slices.SortStableFunc(sorted, order)
	return slices.CompactFunc(sorted, func(a, b Entry) bool { return order(a, b) == 0 })
}

// Names returns the names of the plugins of one kind.
func (r Registry) Names(kind core.Kind) []string {
	var names []string
	for _, entry := range r.Distinct() {
		if entry.Kind == kind {
			names = append(names, entry.Name)
		}
	}
	return names
}

// Find returns the entries with a name, or an error that lists the choices.
func (r Registry) Find(kind core.Kind, name string) ([]Entry, error) {
	found := slices.DeleteFunc(slices.Clone(r), func(entry Entry) bool { return entry.Kind != kind || entry.Name != name })
	if len(found) == 0 {
		return nil, core.Errorf(core.BadInput, "no %s named %q is installed; choose from: %s", kind, name, strings.Join(r.Names(kind), ", "))
	}
	return found, nil
}
