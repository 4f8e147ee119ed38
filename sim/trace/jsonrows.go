package trace

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
)

// jsonRows is the visitor that makes rows. Each value of the column is one, and takes its other cells from
// the nearest objects around it that have them: a gateway's name from its own, and the time from the record's.
type jsonRows struct {
	gatherer *gatherer
	needed   []int
	// leaves holds this record's values by column, and is nil for a column that is not needed.
	leaves [][]leaf
	text   []byte
	held   int
	// scopes are the record and the items of its arrays that hold any of those, in their order. open is the innermost.
	scopes []jsonScope
	open   int32
	cells  [][]byte
}

type leaf struct{ scope, from, to, line int32 }

type jsonScope struct {
	parent int32
	// Those inside it come before end.
	end, held int32
	// array is 0 for a plain value of a series.
	array, place int32
}

// A record holds at most so many needed values, and so much of their text. A file of one object is one record.
const mostHeld, mostHeldBytes = 3_000_000, 64 << 20

var errLargeRecord = errors.New("one record holds more than 3 million of the values that are used: save the log as JSON Lines, or as an array of records")

func newJSONRows(g *gatherer) *jsonRows {
	r := &jsonRows{gatherer: g, needed: g.needed(), leaves: make([][]leaf, g.columns), scopes: []jsonScope{{}}, cells: make([][]byte, g.columns)}
	for _, column := range r.needed {
		r.leaves[column] = []leaf{}
	}
	return r
}

func (*jsonRows) child(of *jsonKey, name []byte) (*jsonKey, error) {
	return of.children[string(name)], nil
}

func (r *jsonRows) value(at *jsonKey, place int, cell []byte, line int) error {
	column := at.column
	if place >= 0 && !at.isSeries() {
		column = -1
		if place < len(at.places) {
			column, place = at.places[place], -1
		}
	}
	if column < 0 || r.leaves[column] == nil {
		return nil
	}
	r.held++
	if r.held > mostHeld || len(r.text) > mostHeldBytes || len(r.scopes) > 2*mostHeld {
		return errLargeRecord
	}
	scope := r.open
	if place >= 0 {
		scope = int32(len(r.scopes))
		r.scopes = append(r.scopes, jsonScope{parent: r.open, end: scope + 1, place: int32(place)})
	}
	r.leaves[column] = append(r.leaves[column], leaf{scope, int32(len(r.text)), int32(len(r.text) + len(cell)), int32(line)})
	r.text = append(r.text, cell...)
	if place >= 0 && at.path == "" && r.open == 0 {
		return r.end(true) // a bare array of numbers has nothing else to wait for
	}
	return nil
}

func (r *jsonRows) enter(array, place int) {
	r.scopes = append(r.scopes, jsonScope{parent: r.open, held: int32(r.held), array: int32(array), place: int32(place)})
	r.open = int32(len(r.scopes) - 1)
}

func (r *jsonRows) leave() {
	s := &r.scopes[r.open]
	s.end = int32(len(r.scopes))
	if int(s.held) == r.held {
		r.scopes = r.scopes[:r.open]
	}
	r.open = s.parent
}

func (r *jsonRows) end(whole bool) (err error) {
	r.scopes[0].end = int32(len(r.scopes))
	if whole {
		err = r.emit()
	}
	for _, column := range r.needed {
		r.leaves[column] = r.leaves[column][:0]
	}
	r.scopes, r.text, r.held = r.scopes[:1], r.text[:0], 0
	return err
}

func byScope(l leaf, scope int32) int { return cmp.Compare(l.scope, scope) }

func (r *jsonRows) emit() error {
	for _, column := range r.needed {
		slices.SortStableFunc(r.leaves[column], func(a, b leaf) int { return byScope(a, b.scope) })
	}
	anchor := r.gatherer.values[0].index
	for _, value := range r.leaves[anchor] {
		for _, column := range r.needed {
			r.cells[column] = r.nearest(r.leaves[column], value.scope)
		}
		r.cells[anchor] = r.cell(value)
		if err := r.gatherer.take(r.cells, int(value.line)); err != nil {
			return err
		}
	}
	return nil
}

func (r *jsonRows) cell(l leaf) []byte { return r.text[l.from:l.to] }

// nearest returns the leaf that goes with a value in a scope, or nil. It never takes one from another item of the value's own array.
func (r *jsonRows) nearest(leaves []leaf, scope int32) []byte {
	for inner := int32(-1); inner != 0; inner, scope = scope, r.scopes[scope].parent {
		from, _ := slices.BinarySearchFunc(leaves, scope, byScope)
		to, _ := slices.BinarySearchFunc(leaves, r.scopes[scope].end, byScope)
		if from == to {
			continue
		} else if leaves[from].scope == scope {
			return r.cell(leaves[from])
		}
		within, item := leaves[from:to], r.scopes[leaves[from].scope]
		for item.parent != scope {
			item = r.scopes[item.parent]
		}
		switch own := r.scopes[max(inner, 0)]; {
		case inner > 0 && own.array == 0 && item.array == 0:
			// Two series side by side go together value by value.
			if int(own.place) < len(within) {
				return r.cell(within[own.place])
			}
		case (inner < 0 || own.array != item.array) && bytes.Equal(r.cell(within[0]), r.cell(within[len(within)-1])):
			return r.cell(within[0])
		}
		return nil
	}
	return nil
}
