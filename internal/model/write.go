package model

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// entry is a key and its value: a JSON value, a *Tensor, a *Quantity, a table or
// a list of tables.
type entry struct {
	key   string
	value any
}

// table keeps its keys in order.
type table []entry

// with sets the value at a name such as "groups[0].shape".
func (t table) with(name string, value any) table {
	key, index, rest := step(name)
	at := slices.IndexFunc(t, func(e entry) bool { return e.key == key })
	if at < 0 {
		at, t = len(t), append(t, entry{key: key})
	}
	switch {
	case index >= 0:
		list, _ := t[at].value.([]table)
		list = append(list, make([]table, max(0, index+1-len(list)))...)
		list[index] = list[index].with(rest, value)
		value = list
	case rest != "":
		inner, _ := t[at].value.(table)
		value = inner.with(rest, value)
	}
	t[at].value = value
	return t
}

// Text returns the model file. Trained numbers start from their present values,
// or are fixed at them.
func (m *Model) Text(fixed bool) string {
	w := writer{fixed: fixed}
	if len(m.Terms) > 1 || len(m.Terms[0]) > 1 {
		w.section("", table{{"kernel", m.Expression}})
	}
	if len(m.Logged) > 0 {
		w.section("[transform]", table{{"log", m.Logged}})
	}
	for _, k := range m.Kernels {
		w.section("[kernels."+key(k.Name)+"]", k.extend(table{{"type", k.Type}, {"inputs", k.Inputs}, {"variance", k.Variance}}))
	}

	noise := table{{"variance", m.Noise.Variance}}
	if m.Noise.Variance.IsField() || m.Noise.Function != nil {
		noise = append(noise, entry{"inputs", m.Noise.Inputs})
	}
	if m.Noise.Column != "" {
		noise = append(noise, entry{"column", m.Noise.Column})
	}
	w.section("[noise]", m.Noise.Function.asPlugin(noise))
	w.section("[mean]", m.Mean.Function.asPlugin(m.Mean.table()))
	return strings.TrimLeft(w.String(), "\n")
}

// extend adds the plugin's own keys to a table.
func (k *Kernel) extend(t table) table {
	for _, key := range sortedKeys(k.Declaration.Options) {
		t = append(t, entry{key, k.Declaration.Options[key]})
	}
	for i, p := range k.Declaration.Parameters {
		t = t.with(p.Name, k.Parameters[i])
	}
	return t
}

func (k *Kernel) asPlugin(t table) table {
	if k == nil {
		return t
	}
	return k.extend(append(t, entry{"plugin", k.Type}))
}

func (m *Mean) table() table {
	t := table{{"type", m.Type}}
	if m.Function != nil {
		t = append(t, entry{"inputs", m.Function.Inputs})
	} else if len(m.Linear) > 0 {
		t = append(t, entry{"inputs", m.Linear})
	}
	periods := map[string]any{}
	for _, period := range m.Periods {
		lengths, _ := periods[period.Input].([]float64)
		periods[period.Input] = append(lengths, period.Length)
	}
	if len(periods) > 0 {
		t = append(t, entry{"periods", periods})
	}
	if m.Coefficients != nil {
		t = append(t, entry{"coefficients", m.Coefficients})
	}
	return t
}

type writer struct {
	strings.Builder
	fixed bool
}

func (w *writer) section(header string, t table) {
	w.WriteString("\n" + header + "\n")
	var later []entry
	for _, e := range t {
		q, _ := e.value.(*Quantity)
		if _, isList := e.value.([]table); isList || q != nil && q.IsField() {
			later = append(later, e)
		} else {
			w.WriteString(key(e.key) + " = " + w.inline(e.value) + "\n")
		}
	}
	for _, e := range later {
		path := strings.Trim(header, "[]") + "." + key(e.key)
		if q, ok := e.value.(*Quantity); ok {
			w.section("["+path+"]", w.field(q))
			continue
		}
		for _, item := range e.value.([]table) {
			w.section("[["+path+"]]", item)
		}
	}
}

func inline(value any) string { return new(writer).inline(value) }

func key(name string) string {
	if name == "" || strings.ContainsFunc(name, func(r rune) bool { return r > 127 || isNotInName(r) }) {
		return inline(name)
	}
	return name
}

func joined[T any](w *writer, items []T) string {
	parts := make([]string, len(items))
	for i, item := range items {
		parts[i] = w.inline(item)
	}
	return strings.Join(parts, ", ")
}

func (w *writer) inline(raw any) string {
	switch value := raw.(type) {
	case float64:
		if value == math.Trunc(value) && math.Abs(value) < 1e15 {
			return strconv.FormatInt(int64(value), 10)
		}
		return strconv.FormatFloat(value, 'g', -1, 64)
	case string:
		var text strings.Builder
		encoder := json.NewEncoder(&text) // JSON's escapes are also TOML's
		encoder.SetEscapeHTML(false)
		_ = encoder.Encode(value)
		return strings.TrimSpace(text.String())
	case []any:
		return "[" + joined(w, value) + "]"
	case []string:
		return "[" + joined(w, value) + "]"
	case []float64:
		return "[" + joined(w, value) + "]"
	case entry:
		return key(value.key) + " = " + w.inline(value.value)
	case table:
		return "{ " + joined(w, value) + " }"
	case map[string]any:
		var t table
		for _, name := range sortedKeys(value) {
			t = append(t, entry{name, value[name]})
		}
		return w.inline(t)
	case *Quantity:
		if value.IsField() {
			return w.inline(w.field(value))
		}
		return w.inline(value.Base)
	case *Tensor:
		return w.inline(w.tensor(value))
	default:
		return fmt.Sprint(value)
	}
}

func (w *writer) field(q *Quantity) table {
	if q.balance > 0 && !w.fixed {
		return append(q.parts(), entry{"balance", q.balance})
	}
	return q.parts()
}

func (n *Number) settings() table {
	return table{{"start", n.Value}, {"min", n.Min}, {"max", n.Max}, {"prior", n.Prior.String()}, {"block", n.Block}}
}

// tensor gives trained numbers one table between them, unless some are fixed.
func (w *writer) tensor(t *Tensor) any {
	if w.fixed || len(t.Numbers) == 0 || slices.ContainsFunc(t.Numbers, func(n *Number) bool { return !n.Trained }) {
		return nest(t.Shape, t.Numbers, func(n *Number) any {
			if n.Trained && !w.fixed {
				return n.settings()
			}
			return n.Value
		})
	}
	settings := t.Numbers[0].settings()
	for i, first := range settings {
		of := func(n *Number) any { return n.settings()[i].value }
		if first.key == "start" || slices.ContainsFunc(t.Numbers, func(n *Number) bool { return of(n) != first.value }) {
			settings[i].value = nest(t.Shape, t.Numbers, of)
		}
	}
	return settings
}

func nest(shape []int, numbers []*Number, of func(*Number) any) any {
	if len(shape) == 0 {
		return of(numbers[0])
	}
	list := make([]any, shape[0])
	for i := range list {
		list[i] = nest(shape[1:], numbers[i*count(shape[1:]):], of)
	}
	return list
}
