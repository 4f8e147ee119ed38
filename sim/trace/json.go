package trace

import (
	"bytes"
	"encoding/json"
	"errors"
	"regexp"
	"strconv"
)

// jsonStart tells JSON from a line of a console that starts with a bracket.
var jsonStart = regexp.MustCompile(`^(\x{feff})?\s*(\[\s*)*(\{\s*(["']|\})|\[\s*(-?\d[\d.eE+-]*|null|NaN|"[^"\n]*")\s*,\s*[-\d"nN])`)

func startsAsJSON(head []byte) bool { return jsonStart.Match(head) }

// countJSON counts the lines that end in an object, whatever comes before it.
func countJSON(sample []line) (count int) {
	for _, l := range sample {
		if at := bytes.Index(l.text, []byte(`{"`)); at >= 0 && !isComment(l.text) && json.Valid(l.text[at:]) {
			count++
		}
	}
	return count
}

// jsonLog is a log of JSON or JSON Lines. A first pass finds its keys, since any record may bring a new one.
type jsonLog struct {
	header
	in       *input
	prefixed bool
	root     *jsonKey
	// keys holds each column's.
	keys []*jsonKey
}

// openJSON takes the text if that starts as JSON, and is unread. With nil, other text may come before each record.
func openJSON(in *input, text *plainText) (_ source, err error) {
	j := &jsonLog{in: in, prefixed: text == nil, root: &jsonKey{column: -1}}
	if text == nil {
		if text, err = in.text(); err != nil {
			return nil, err
		}
	}
	finder := &keyFinder{}
	if err := (&jsonWalk{jsonScanner: newJSONScanner(text), visitor: finder, prefixed: j.prefixed}).walk(j.root); err != nil {
		return nil, err
	}
	var names []string
	add := func(key *jsonKey, name string) int {
		names, j.keys = append(names, name), append(j.keys, key)
		return len(names) - 1
	}
	for _, key := range finder.found {
		if (key.holdsValue || key.isSeries()) && key != j.root {
			key.column = add(key, key.path)
		} else if key.isSeries() {
			key.column = add(key, "1")
		}
		for place := 0; place < key.longest && !key.isSeries(); place++ {
			name := key.path + "." + strconv.Itoa(place)
			if key == j.root {
				name = strconv.Itoa(place + 1) // as the columns of a table with no header
			}
			key.places = append(key.places, add(key, name))
		}
		if len(names) > MaxColumns {
			return nil, errTooManyKeys
		}
	}
	j.header = keyedHeader(names)
	if len(names) == 0 {
		return nil, errors.New("its JSON holds no values: give a log with measurements")
	}
	return j, nil
}

func (j *jsonLog) head() *header { return &j.header }
func (*jsonLog) close()          {}

func (j *jsonLog) feed(g *gatherer) error {
	text, err := j.in.text()
	if err != nil {
		return err
	}
	g.format.Form = "JSON"
	w := &jsonWalk{jsonScanner: newJSONScanner(text), visitor: newJSONRows(g), prefixed: j.prefixed}
	if err := w.walk(j.root); err != nil {
		return err
	}
	text.describe(g)
	if w.damaged > 0 {
		g.warn("%d records are damaged, and were left out: the first starts on line %d", w.damaged, w.firstDamage)
	}
	if w.cutAt > 0 {
		g.note("the last record is cut short on line %d, and was left out", w.cutAt)
	}
	if w.otherLines > 0 {
		g.note("%d lines that are not JSON were left out", w.otherLines)
	}
	if first := g.values[0]; j.keys[first.index].isSeries() && j.keys[first.index].lists > 1 && len(g.links.keys) == 0 {
		g.warn("%s is %d arrays, which are read one after the other: if each is a link, give it a file or a name", first.name, j.keys[first.index].lists)
	}
	return nil
}

// keyFinder is the visitor of the first pass.
type keyFinder struct {
	keys int
	// found lists the keys that whole records had values at, and pending what this record has shown.
	found   []*jsonKey
	pending map[*jsonKey]*sighting
	order   []*jsonKey
}

type sighting struct {
	holdsValue     bool
	lists, longest int
}

var errTooManyKeys = errors.New("it has more than " + strconv.Itoa(MaxColumns) + " columns, one for each key: save it with a record for each measurement")

func (f *keyFinder) child(of *jsonKey, name []byte) (*jsonKey, error) {
	if child, known := of.children[string(name)]; known || len(of.path)+len(name) > longestPath {
		return child, nil
	}
	f.keys++
	if f.keys > 2*MaxColumns {
		return nil, errTooManyKeys
	}
	child := &jsonKey{path: string(name), column: -1}
	if of.path != "" {
		child.path = of.path + "." + child.path
	}
	if of.children == nil {
		of.children = map[string]*jsonKey{}
	}
	of.children[string(name)] = child
	return child, nil
}

func (f *keyFinder) value(at *jsonKey, place int, _ []byte, _ int) error {
	if place < 0 && at.holdsValue {
		return nil
	}
	seen := f.pending[at]
	if seen == nil {
		seen, f.order = new(sighting), append(f.order, at)
		if f.pending == nil {
			f.pending = map[*jsonKey]*sighting{}
		}
		f.pending[at] = seen
	}
	seen.holdsValue, seen.longest = seen.holdsValue || place < 0, max(seen.longest, place+1)
	if place == 0 {
		seen.lists++
	}
	return nil
}

func (*keyFinder) enter(int, int) {}
func (*keyFinder) leave()         {}

func (f *keyFinder) end(whole bool) error {
	for _, key := range f.order {
		if seen := f.pending[key]; whole {
			if !key.holdsValue && key.longest == 0 {
				f.found = append(f.found, key)
			}
			key.holdsValue, key.lists, key.longest = key.holdsValue || seen.holdsValue, key.lists+seen.lists, max(key.longest, seen.longest)
		}
		delete(f.pending, key)
	}
	f.order = f.order[:0]
	return nil
}
