package testbed

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"hilctl/control"
	"hilctl/internal/testbed/spelling"
)

// Edit changes weights and promises. Values are written as in the file.
type Edit struct {
	// Weights is by link.
	Weights map[string]float64 `json:"weights"`
	// Promises holds new limits by the promise's name. Nil removes one. A
	// link's own need not exist yet. A plain limit keeps the promise's window,
	// and one written as {limit: 1%, window: 1h} sets both.
	Promises map[string]*string `json:"promises"`
}

func (e Edit) String() string {
	var parts []string
	for name, weight := range e.Weights {
		parts = append(parts, fmt.Sprintf("%s.weight = %v", name, weight))
	}
	for name, limit := range e.Promises {
		if limit == nil {
			parts = append(parts, name+" removed")
		} else {
			parts = append(parts, name+" = "+*limit)
		}
	}
	slices.Sort(parts)
	return strings.Join(parts, ", ")
}

// WithSlot returns the testbed with another length of slot, if that is valid.
func (t *Testbed) WithSlot(slot time.Duration) (*Testbed, error) {
	return t.reread(t.inlined().with("slot", textNode("%dus", slot.Microseconds())))
}

func (t *Testbed) reread(root *node) (*Testbed, error) {
	return (&Testbed{Path: t.Path, Problem: new(control.Problem)}).readRoot(root, &mistakes{})
}

// Edited returns the testbed with an edit made, if that is valid.
func (t *Testbed) Edited(e Edit) (*Testbed, error) {
	root, errs := t.inlined(), []error(nil)
	for _, name := range slices.Sorted(maps.Keys(e.Weights)) {
		if link, known := t.linkIndex[name]; known {
			root = root.withItem("links", link, "weight", textNode("%v", e.Weights[name]))
		} else {
			errs = append(errs, fmt.Errorf("weights: no link is named %q: %s", name, spelling.Cure(name, slices.Sorted(maps.Keys(t.linkIndex)))))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(e.Promises)) {
		var limit *node
		if e.Promises[name] != nil {
			limit = limitNode(*e.Promises[name])
		}
		if edited := t.withLimit(root, name, limit); edited != nil {
			root = edited
		} else if slices.ContainsFunc(t.lawful, func(i int) bool { return t.Problem.Promises[i].Name == name }) {
			errs = append(errs, fmt.Errorf("promises: %q is the law of air.region, which no edit changes: for less duty, give the node's links a max_duty", name))
		} else {
			errs = append(errs, fmt.Errorf("promises: %q cannot be set: give a link's name and then one of .%s, or the name of a promise in the file",
				name, strings.Join(slices.Concat(limitKeys, serviceKeys), ", .")))
		}
	}
	if len(errs) > 0 {
		return nil, errors.Join(errs...)
	}
	return t.reread(root)
}

// withLimit returns nil if the name is no promise's.
func (t *Testbed) withLimit(root *node, name string, limit *node) *node {
	if name == "max_avg_power" {
		return root.with(name, keepWindow(root.get(name), limit))
	}
	dot := strings.LastIndex(name, ".")
	owner, key := name[:max(dot, 0)], name[dot+1:]
	common := slices.Contains(limitKeys, key)
	if link, known := t.linkIndex[owner]; known && (common || slices.Contains(serviceKeys, key)) {
		return root.withItem("links", link, key, limit)
	}
	promises := root.get("promises")
	if promises == nil {
		return nil
	}
	for i, item := range promises.items {
		own, isSum := strings.TrimSpace(item.get("name").text), item.get("sum") != nil
		if isSum && own == name {
			if key = "at_most"; item.get(key) == nil {
				key = "at_least"
			}
		} else if isSum || own != owner || !common {
			continue
		}
		root = root.withItem("promises", i, key, limit)
		left := root.get("promises")
		if !slices.ContainsFunc(left.items[i].pairs, func(p pair) bool { return slices.Contains(limitKeys, p.key) || strings.HasPrefix(p.key, "at_") }) {
			left.items = slices.Delete(left.items, i, i+1)
		}
		return root
	}
	return nil
}

// limitNode reads a limit with a window as YAML, and leaves anything else as text.
func limitNode(text string) *node {
	if strings.HasPrefix(strings.TrimSpace(text), "{") {
		problems := &mistakes{}
		if parsed := new(Testbed).parseYAML([]byte(text), problems); parsed != nil && problems.err() == nil {
			return parsed
		}
	}
	return textNode("%s", text)
}

// keepWindow puts a plain limit into the form of the one that it replaces.
func keepWindow(old, limit *node) *node {
	if old != nil && limit != nil && old.kind == mapping && limit.kind == scalar {
		return old.with("limit", limit)
	}
	return limit
}

// withItem returns a copy of a mapping, with one key set in one item of a list.
func (n *node) withItem(listKey string, index int, key string, value *node) *node {
	changed := *n.get(listKey)
	changed.items = slices.Clone(changed.items)
	changed.items[index] = changed.items[index].with(key, keepWindow(changed.items[index].get(key), value))
	return n.with(listKey, &changed)
}

// CheckChange reports what a running testbed would have to restart for, beside its problem.
func (t *Testbed) CheckChange(to *Testbed) error {
	sharing := func(t *Testbed) (c Cell) {
		if t.Cell != nil {
			c = *t.Cell
			c.Budgets = slices.Clone(c.Budgets)
		}
		for i := range c.Budgets {
			c.Budgets[i].Promise = 0
		}
		return c
	}
	for _, part := range []struct {
		key      string
		from, to any
	}{
		{"budget", t.Budget, to.Budget}, {"policy", t.Policy, to.Policy}, {"settings", t.Settings, to.Settings}, {"radio", t.Radios, to.Radios},
		{"realtime", t.Realtime, to.Realtime}, {"faults", t.Faults, to.Faults}, {"cell", sharing(t), sharing(to)}, {"sim", t.simText(), to.simText()},
		{"air", t.Air, to.Air}, {"nodes", t.Nodes, to.Nodes}, {"from and to", t.Ends, to.Ends},
	} {
		if !reflect.DeepEqual(part.from, part.to) {
			return fmt.Errorf("only weights, utilities and promises can change during a run: restart it to change %s", part.key)
		}
	}
	return nil
}

func (t *Testbed) simText() (texts []string) {
	for _, link := range t.root.node.get("links").items {
		if s := link.get("sim"); s != nil {
			texts = append(texts, s.flow())
		}
	}
	return texts
}
