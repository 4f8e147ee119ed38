package record

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"sync"
	"testing"
	"time"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/sim"
)

// write records a simulated run, calling before ahead of each turn. It returns each slot's grants.
func write(t testing.TB, o *Options, virtual bool, slots int64, before func(slot int64, r *Recorder)) (grants [][]control.Grant, lost int64, err error) {
	if o.Path == "" {
		o.Path = filepath.Join(t.TempDir(), "run.rec")
	}
	if o.Warn == nil {
		o.Warn = func(error) {}
	}
	bed := testkit.Must(testbed.Parse("test.yaml", []byte(testkit.Testbed)))
	var r *Recorder
	loop := testkit.Must(control.NewLoop(control.Config{
		Problem: bed.Problem, Slots: slots, Policy: testkit.Must(policy.New(policy.Default, bed.Problem, policy.Options{})),
		Radios: testkit.Must(sim.NewRadios(bed.Problem, testkit.Must(bed.Simulation(true)), 1)),
		OnTurn: func(turn *control.Turn) {
			before(turn.Slot, r)
			r.Turn(turn)
			grants = append(grants, append([]control.Grant{}, turn.Grants...))
		},
	}))
	r = testkit.Must(Start(*o, Header{Started: time.Now(), Virtual: virtual, Policy: policy.Default}, loop, bed.Problem, bed.Text()))
	testkit.Must(loop.Run(t.Context()))
	err = r.Close(slots)
	return grants[:slots], r.Lost(), err
}

func nothing(int64, *Recorder) {}

// read returns the slots that a record holds, and checks their grants.
func read(t testing.TB, path string, grants [][]control.Grant) (slots []int64, from *Reader) {
	from, err := Open(path)
	if err != nil {
		return nil, nil
	}
	defer from.Close()
	testkit.OK(t, from.Each(func(e *Entry) error {
		if e.Kind == KindTurn && e.Turn.Kind != control.Closing {
			if slots = append(slots, e.Turn.Slot); !slices.Equal(e.Turn.Grants, grants[e.Turn.Slot]) {
				t.Errorf("slot %d reads as %+v", e.Turn.Slot, e.Turn.Grants)
			}
		}
		return nil
	}))
	return slots, from
}

func TestTruncationAtAnyByteLosesUnderASecond(t *testing.T) {
	var o Options
	sizes := map[int64]int64{} // by the slot that had been reached
	grants, _, err := write(t, &o, true, 200, func(slot int64, _ *Recorder) { sizes[slot] = testkit.Must(os.Stat(o.Path)).Size() })
	testkit.OK(t, err)
	if slots, from := read(t, o.Path, grants); len(slots) != 200 || !from.Ended {
		t.Fatal(len(slots), "slots in the whole record")
	}
	step := testkit.Pick[int64](97, 13, 1)
	for size := testkit.Must(os.Stat(o.Path)).Size() - 1; size >= 0; size -= step {
		testkit.OK(t, os.Truncate(o.Path, size))
		slots, from := read(t, o.Path, grants)
		if written, ok := sizes[int64(len(slots))+100]; ok && written <= size || from != nil && from.Ended {
			t.Fatalf("%d bytes give only %d slots, or seem whole", size, len(slots))
		}
	}
}

func TestDamageCostsOnlyItsBlock(t *testing.T) {
	var o Options
	grants, _, _ := write(t, &o, true, 400, nothing)
	data := testkit.Must(os.ReadFile(o.Path))
	data[len(data)/2] ^= 1
	if slots, from := read(t, testkit.Write(t, "", o.Path, string(data)), grants); len(slots) != 360 || from.Gaps != 1 || len(from.Caveats()) != 1 {
		t.Errorf("%d slots, and %q", len(slots), from.Caveats())
	}
}

// troubledFile runs trouble before each write, which fails halfway if that does.
type troubledFile struct {
	file
	trouble func() error
}

func (f troubledFile) Write(data []byte) (int, error) {
	if err := f.trouble(); err != nil {
		n, _ := f.file.Write(data[:len(data)/2])
		return n, err
	}
	return f.file.Write(data)
}

func troubled(trouble func() error) Options {
	return Options{create: func(path string) (file, error) {
		f, err := createFile(path)
		return troubledFile{f, trouble}, err
	}}
}

// awaitDisk returns once the writer has given back every buffer.
func awaitDisk(r *Recorder) {
	all := cap(r.free)
	if r.open != nil {
		all--
	}
	for len(r.free) < all {
		time.Sleep(time.Millisecond)
	}
}

func TestAStuckDiskNeverHoldsTheLoop(t *testing.T) {
	var stuck sync.Mutex
	o := troubled(func() error {
		stuck.Lock()
		defer stuck.Unlock()
		return nil
	})
	grants, lost, err := write(t, &o, false, 7000, func(slot int64, r *Recorder) {
		switch slot {
		case 1000:
			// A write that was under way would free its buffer amid the gap, and split that in two.
			awaitDisk(r)
			stuck.Lock()
		case 6000:
			stuck.Unlock()
			awaitDisk(r)
		}
	})
	slots, from := read(t, o.Path, grants)
	if err != nil || lost < 1000 || int64(len(slots))+lost != 7000 || from.Gaps != 1 || slots[len(slots)-1] != 6999 {
		t.Errorf("%d slots read, %d lost, %d gaps: %v", len(slots), lost, from.Gaps, err)
	}
}

func TestAFullDiskLeavesAMarkedGap(t *testing.T) {
	var full error
	o, warnings := troubled(func() error { return full }), 0
	o.Warn = func(error) { warnings++ }
	grants, lost, err := write(t, &o, true, 2000, func(slot int64, _ *Recorder) {
		if full = nil; slot >= 500 && slot < 1000 {
			full = errors.New("no space left")
		}
	})
	if slots, from := read(t, o.Path, grants); err != nil || warnings != 1 || lost < 480 || int64(len(slots))+lost != 2000 || from.Gaps == 0 {
		t.Errorf("%d slots read, %d lost, %d warnings: %v", len(slots), lost, warnings, err)
	}
}

func TestNumbersAreExact(t *testing.T) {
	for _, x := range []float64{0, 12.34, -1000, 0.1 + 0.2, 1e300, 5e-324} {
		if c := (cursor{data: appendNumber(nil, x)}); !reflect.DeepEqual(c.number(), x) || c.err != nil {
			t.Error(x)
		}
	}
}

// FuzzEntries puts its input inside a sound block, since random bytes never pass a CRC.
func FuzzEntries(f *testing.F) {
	var o Options
	_, _, _ = write(f, &o, true, 5, func(slot int64, r *Recorder) {
		if r.Limit(1, 0.3); slot == 3 {
			r.Event(Event{3, "a radio", "is away"})
			f.Add(bytes.Clone(r.open.data))
		}
	})
	f.Fuzz(func(t *testing.T, entries []byte) {
		o := Options{Path: filepath.Join(t.TempDir(), "fuzz.rec")}
		d := testkit.Must(openDisk(o, Header{Virtual: true}, nil))
		testkit.OK(t, errors.Join(d.append(&buffer{data: append(appendEntry(nil, KindTestbed, []byte(testkit.Testbed)), entries...)}), d.close()))
		from := testkit.Must(Open(o.Path))
		defer from.Close()
		_ = from.Each(func(e *Entry) error {
			if p := from.Testbed.Problem; e.Kind == KindTurn && (len(e.Turn.Reports) != len(p.Links) || slices.ContainsFunc(e.Turn.Grants, func(g control.Grant) bool { return g.Link >= len(p.Links) })) {
				t.Errorf("%+v does not fit the testbed", e.Turn)
			}
			return nil
		})
	})
}
