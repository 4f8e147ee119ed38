package trace

import (
	"errors"
	"fmt"
	"io"
	"strconv"
)

const (
	deepest, longestPath = 64, 1024
	// Up to mostPlaces values in an array, which comes again and again, are columns. More are a series.
	mostPlaces = 64
)

// jsonKey is a place in the records: a path of keys, through any arrays.
type jsonKey struct {
	path     string
	children map[string]*jsonKey
	// holdsValue says that a whole record had a value here. lists counts its arrays of values, and longest is their most.
	holdsValue     bool
	lists, longest int
	// column is its index, or -1. places holds those of an array's values, unless that is a series.
	column int
	places []int
}

func (k *jsonKey) isSeries() bool { return k.lists == 1 || k.longest > mostPlaces }

// jsonVisitor is told what a walk finds. A nil key stands for what it has no use for.
type jsonVisitor interface {
	child(of *jsonKey, name []byte) (*jsonKey, error)
	// value is at a place in an array, or at -1.
	value(at *jsonKey, place int, cell []byte, line int) error
	// enter and leave go around each object or array in an array. Each array has a number of its own.
	enter(array, place int)
	leave()
	// end ends a record, which is to be forgotten unless it is whole.
	end(whole bool) error
}

// jsonWalk goes through a file's records: its values, or the objects and arrays in those that are arrays.
type jsonWalk struct {
	*jsonScanner
	visitor jsonVisitor
	// prefixed says that a record may follow other text on its line, as it does a topic.
	prefixed bool
	// oneALine is set once a record has had a line to itself.
	oneALine bool
	arrays   int

	records, damaged, otherLines int
	firstDamage, cutAt           int
}

func (w *jsonWalk) walk(root *jsonKey) error {
	for lost := false; ; {
		next, ok := w.peek()
		switch opens := next == '{' || next == '[' && !w.prefixed; {
		case !ok:
			return w.verdict()
		case opens && (!lost || w.startsLine || w.prefixed):
			began := w.line
			err := w.value(root, -1, 0)
			w.oneALine = w.oneALine || err == nil && w.line == began
			if w.err != nil && w.err != io.EOF && len(w.rest) == 0 {
				return w.err
			}
			lost = err != nil
			if next == '[' && errors.Is(err, errSyntax) && w.line > began && !w.oneALine {
				return lineError{fmt.Errorf("%w: mend it, or save the log as JSON Lines", err), w.line}
			} else if err := w.ended(err, began); err != nil {
				return err
			}
		case next == ',':
			w.skip()
		default:
			if !lost && w.startsLine && !w.prefixed {
				w.otherLines++
			}
			w.skip()
			if w.prefixed && !lost {
				w.skipUntil("{")
			} else {
				w.skipUntil("")
			}
			lost = lost && !w.prefixed
		}
	}
}

// ended books a record that began on a line, and returns what must end the walk.
func (w *jsonWalk) ended(err error, began int) error {
	switch {
	case err == nil:
		w.records++
	case errors.Is(err, io.ErrUnexpectedEOF):
		w.cutAt = w.line
	case errors.Is(err, errSyntax):
		w.damaged++
		if w.damaged == 1 {
			w.firstDamage = began
		}
		if !w.startsLine {
			w.skipUntil("")
		}
	case errors.Is(err, errMonthFirst), errors.As(err, new(lineError)):
		return err
	default:
		return lineError{err, w.line}
	}
	return w.visitor.end(err == nil)
}

func (w *jsonWalk) verdict() error {
	const recordsForEachDamaged = 4
	switch {
	case w.err != io.EOF:
		return w.err
	case w.damaged*recordsForEachDamaged > w.records+recordsForEachDamaged || w.damaged > 0 && w.records == 0:
		return lineError{errors.New("the record that starts here is not JSON, and too few are: mend it, or save the log as JSON Lines"), w.firstDamage}
	case w.records == 0 && w.cutAt > 0:
		return lineError{errors.New("its JSON is cut short before any record is whole: copy the file again"), w.cutAt}
	}
	return nil
}

var errTooDeep = fmt.Errorf("its JSON is nested more than %d deep: check that this is a log", deepest)

func (w *jsonWalk) value(at *jsonKey, place, depth int) error {
	next, ok := w.peek()
	switch {
	case !ok:
		return io.ErrUnexpectedEOF
	case depth > deepest:
		return errTooDeep
	case next != '{' && next != '[':
		if err := w.scalar(); err != nil || at == nil {
			return err
		}
		return w.visitor.value(at, place, w.token, w.line)
	case depth > 0 && w.oneALine && w.startsLine:
		return errSyntax // the next record, after one that was cut
	}
	w.skip()
	if next == '{' {
		return w.object(at, depth)
	}
	return w.array(at, depth)
}

// more passes over the comma before an item, or the bracket after the last.
func (w *jsonWalk) more(item int, closer byte) (bool, error) {
	next, ok := w.peek()
	if ok && item > 0 && next != closer {
		if next != ',' {
			return false, errSyntax
		}
		w.skip()
		next, ok = w.peek()
	}
	if !ok {
		return false, io.ErrUnexpectedEOF
	} else if next == closer {
		w.skip()
	}
	return next != closer, nil
}

func (w *jsonWalk) object(at *jsonKey, depth int) error {
	var digits [20]byte
	for item, counted := 0, true; ; item++ {
		if more, err := w.more(item, '}'); !more {
			return err
		} else if err := w.scalar(); err != nil {
			return err
		}
		if colon, ok := w.peek(); !ok {
			return io.ErrUnexpectedEOF
		} else if colon != ':' {
			return errSyntax
		}
		w.skip()
		// pandas writes a column as an object whose keys count from 0.
		next, _ := w.peek()
		counted = counted && next != '{' && next != '[' && string(w.token) == string(strconv.AppendInt(digits[:0], int64(item), 10))
		child, place, err := at, item, error(nil)
		if !counted && at != nil {
			child, err = w.visitor.child(at, w.token)
			place = -1
		}
		if err == nil {
			err = w.value(child, place, depth+1)
		}
		if err != nil {
			return err
		}
	}
}

func (w *jsonWalk) array(at *jsonKey, depth int) error {
	w.arrays++
	for item, array := 0, w.arrays; ; item++ {
		more, err := w.more(item, ']')
		if !more {
			return err
		}
		switch next, _ := w.peek(); {
		case next != '{' && next != '[':
			err = w.value(at, item, depth+1)
		case depth == 0:
			err = w.value(at, -1, depth+1)
			if err == nil {
				err = w.ended(nil, w.line)
			}
		default:
			w.visitor.enter(array, item)
			err = w.value(at, -1, depth+1)
			w.visitor.leave()
		}
		if err != nil {
			return err
		}
	}
}
