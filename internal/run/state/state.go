// Package state saves what a run has learned, so that a restart resumes from it.
package state

import (
	"encoding/json"
	"fmt"
	"hash/crc32"
	"maps"
	"os"
	"slices"
	"time"

	"hilctl/control"
	"hilctl/internal/outfile"
)

const version, maxBytes = 2, 256 << 20

// contents is the file's format.
type contents struct {
	Version int       `json:"version"`
	Saved   time.Time `json:"saved"`
	// Of says what the numbers are about, part by part.
	Of      map[string]string    `json:"of"`
	Numbers map[string][]float64 `json:"numbers"`
	// Windows is by the kind of time, since what a simulation spends was never on the air.
	Windows map[string]windows `json:"windows,omitempty"`
	// Paused lists the kinds of time whose run was paused.
	Paused []string `json:"paused,omitempty"`
	// Checksum is the CRC-32 of Numbers and then any Windows and Paused, as compact JSON with sorted keys.
	Checksum uint32 `json:"checksum"`
}

// subject leaves out weights and limits: prices learned under others are still the best start.
func subject(p *control.Problem, policy string) map[string]string {
	var links, promises, rates []string
	for _, link := range p.Links {
		links = append(links, link.Name)
	}
	for _, promise := range p.Promises {
		promises = append(promises, promise.Name)
	}
	for _, r := range p.Rates {
		rates = append(rates, fmt.Sprintf("%g %g %g", float64(r.Rate), float64(r.SNR), float64(r.Width)))
	}
	return map[string]string{
		"policy": policy, "links": fmt.Sprintf("%q", links), "promises": fmt.Sprintf("%q", promises), "rates": fmt.Sprintf("%q", rates),
		"powers": fmt.Sprintf("%g at %g", p.Milliwatts(), float64(p.ReferencePower)),
		"medium": fmt.Sprintf("%d channels, concurrent %t", p.Channels(), p.Medium.Concurrent),
	}
}

func (c *contents) checksum() (uint32, error) {
	compact, err := json.Marshal(c.Numbers)
	if err == nil && len(c.Windows) > 0 {
		var more []byte
		more, err = json.Marshal(c.Windows)
		compact = append(compact, more...)
	}
	if err == nil && len(c.Paused) > 0 {
		more, _ := json.Marshal(c.Paused) // it is only text
		compact = append(compact, more...)
	}
	return crc32.ChecksumIEEE(compact), err
}

// Snapshot is a loop's numbers. Taking one allocates nothing once it has grown.
type Snapshot struct {
	// Problem is the one that the loop had.
	Problem *control.Problem
	// Paused is for the caller to set.
	Paused bool

	names  []string
	values []float64
	keep   control.Keeper
	// spent holds the windows of the caps one after the other, and caps says whose each part is.
	spent []control.Spent
	caps  []capPart
}

type capPart struct {
	promise, from, to int
	total             float64
}

// Take copies the loop's numbers. Call it between slots.
func (s *Snapshot) Take(loop *control.Loop, p *control.Problem) {
	s.Problem, s.names, s.values, s.spent, s.caps = p, s.names[:0], s.values[:0], s.spent[:0], s.caps[:0]
	if s.keep == nil {
		s.keep = func(name string, value float64) float64 {
			s.names, s.values = append(s.names, name), append(s.values, value)
			return value
		}
	}
	loop.Remember(s.keep)
	for i := range p.Promises {
		if p.Promises[i].HasHardWindow() {
			from := len(s.spent)
			s.spent = loop.Spending(i, s.spent)
			s.caps = append(s.caps, capPart{i, from, len(s.spent), loop.TotalSpent(i)})
		}
	}
}

// TotalSpent is the loop's for a cap with a window, when the snapshot was taken.
func (s *Snapshot) TotalSpent(promise int) float64 {
	i, _ := slices.BinarySearchFunc(s.caps, promise, func(c capPart, promise int) int { return c.promise - promise })
	return s.caps[i].total
}

func (s *Snapshot) windows(leases map[int]float64) map[string]window {
	caps := map[string]window{}
	for _, part := range s.caps {
		saved := window{Spent: [][2]float64{}, Lease: leases[part.promise]}
		for _, spent := range s.spent[part.from:part.to] {
			saved.Spent = append(saved.Spent, [2]float64{spent.Ago.Seconds(), spent.Amount})
		}
		caps[s.Problem.Promises[part.promise].Name] = saved
	}
	// A window has up to about this many parts, and the next snapshot must find room for them all.
	const mostParts = 1026
	s.spent = slices.Grow(s.spent[:0], mostParts*len(s.caps))
	return caps
}

func (s *Snapshot) numbers() map[string][]float64 {
	numbers := map[string][]float64{}
	for i, name := range s.names {
		numbers[name] = append(numbers[name], s.values[i])
	}
	return numbers
}

// File is where one run keeps its state.
type File struct {
	Path, Policy string
	Virtual      bool

	held *outfile.Held
	// These hold what is of the other kind of time too, which is handed on as it was.
	windows map[string]windows
	paused  []string
}

// Paused reports whether the run that was restored had been paused.
func (f *File) Paused() bool { return slices.Contains(f.paused, f.time()) }

// Close lets other runs have the file.
func (f *File) Close() error {
	if f.held == nil {
		return nil
	}
	return f.held.Close()
}

func (f *File) time() string {
	if f.Virtual {
		return "virtual"
	}
	return "real"
}

// now stands still in virtual time, where one run follows another at once.
func (f *File) now() moment {
	if f.Virtual {
		return moment{}
	}
	return now()
}

// Save replaces the file atomically, after Restore. Leases holds, by promise, the most that may be spent before the next save.
func (f *File) Save(s *Snapshot, leases map[int]float64) error {
	c := contents{Version: version, Saved: time.Now().UTC().Truncate(time.Second), Of: subject(s.Problem, f.Policy), Numbers: s.numbers(), Windows: map[string]windows{}}
	maps.Copy(c.Windows, f.windows)
	if len(s.caps) > 0 {
		c.Windows[f.time()] = windows{f.now(), s.windows(leases)}
	}
	c.Paused = slices.DeleteFunc(slices.Clone(f.paused), func(kind string) bool { return kind == f.time() })
	if s.Paused {
		c.Paused = append(c.Paused, f.time())
	}
	var data []byte
	var err error
	c.Checksum, err = c.checksum()
	if err == nil {
		data, err = json.Marshal(c)
	}
	if err == nil {
		err = f.held.Replace(append(data, '\n'))
	}
	if err != nil {
		return fmt.Errorf("cannot save the state: %w", err)
	}
	return nil
}

// Recall returns a Keeper that gives out saved numbers. What was not saved stays as it is.
func Recall(numbers map[string][]float64) control.Keeper {
	left := maps.Clone(numbers)
	return func(name string, value float64) float64 {
		if saved := left[name]; len(saved) > 0 {
			value, left[name] = saved[0], saved[1:]
		}
		return value
	}
}

// SetAside says why a file was not used, and where it is now, unless it was empty. The run can go on.
type SetAside struct {
	Path, Why string
	// WindowsFilled says that what the caps had spent is unknown, and is taken to be everything.
	WindowsFilled bool
}

func (e *SetAside) Error() string {
	text := "starting afresh, because the saved state " + e.Why
	if e.Path != "" {
		text += ": it is kept as " + e.Path
	}
	if e.WindowsFilled {
		text += "; links whose caps have a window stay silent for that long, since what they had spent is unknown"
	}
	return text
}

// Restore takes the file for this run until Close, and gives its state, if it has any, to a loop that has not started.
// The windows of caps are restored by name, even if the rest is set aside.
func (f *File) Restore(loop *control.Loop, p *control.Problem) (resumed bool, err error) {
	path := f.Path
	if info, err := os.Stat(path); err == nil && (!info.Mode().IsRegular() || info.Size() > maxBytes) {
		return false, fmt.Errorf("%s is no file of saved state: choose another path", path)
	}
	var exists bool
	if f.held, exists, err = outfile.Hold(path); err != nil || !exists {
		return false, err
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return false, fmt.Errorf("cannot read the saved state: %w", err)
	}
	var c contents
	why, filled := c.read(data), false
	if why == "" {
		f.windows, f.paused, why = c.Windows, c.Paused, c.differsFrom(subject(p, f.Policy))
		saved := f.windows[f.time()]
		saved.restore(loop, p, f.now().since(saved.At))
	} else {
		filled = fillWindows(loop, p)
	}
	if why == "" {
		loop.Resume(Recall(c.Numbers))
		return true, nil
	} else if len(data) == 0 {
		return false, &SetAside{Why: "is empty", WindowsFilled: filled}
	}
	for n := 1; ; n++ {
		aside := fmt.Sprintf("%s.aside-%d", path, n)
		if _, err := os.Lstat(aside); err == nil {
			continue
		}
		if err := f.held.MoveTo(aside); err != nil {
			return false, fmt.Errorf("the saved state %s, and cannot be moved away: %w", why, err)
		}
		return false, &SetAside{aside, why, filled}
	}
}

// read brings the contents up to the present version, and returns what is wrong with them, or "".
func (c *contents) read(data []byte) string {
	err := json.Unmarshal(data, c)
	if c.Version > version {
		return fmt.Sprintf("is of version %d, from a later hilctl", c.Version)
	}
	if sum, _ := c.checksum(); err != nil || c.Version < 1 || sum != c.Checksum {
		return "is damaged"
	}
	if c.Version == 1 {
		migrate(c.Numbers)
	}
	return ""
}

func (c *contents) differsFrom(wanted map[string]string) string {
	for _, part := range slices.Sorted(maps.Keys(wanted)) {
		if c.Of[part] != wanted[part] {
			return "differs from this testbed in its " + part
		}
	}
	return ""
}
