// Package state saves what a run has learned, so that a restart resumes from it.
package state

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/google/renameio/v2/maybe"

	"hilctl/control"
)

const version, maxBytes = 1, 256 << 20

type file struct {
	Version int       `json:"version"`
	Saved   time.Time `json:"saved"`
	// Of says what the numbers are about, part by part.
	Of      map[string]string    `json:"of"`
	Numbers map[string][]float64 `json:"numbers"`
	// Checksum is the CRC-32 of Numbers as compact JSON with sorted keys.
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

func checksum(numbers map[string][]float64) (uint32, error) {
	compact, err := json.Marshal(numbers)
	return crc32.ChecksumIEEE(compact), err
}

// Snapshot is a loop's numbers. Taking one allocates nothing once it has grown.
type Snapshot struct {
	names  []string
	values []float64
	keep   control.Keeper
}

// Take copies the loop's numbers. Call it between slots.
func (s *Snapshot) Take(loop *control.Loop) {
	if s.names, s.values = s.names[:0], s.values[:0]; s.keep == nil {
		s.keep = func(name string, value float64) float64 {
			s.names, s.values = append(s.names, name), append(s.values, value)
			return value
		}
	}
	loop.Remember(s.keep)
}

func (s *Snapshot) numbers() map[string][]float64 {
	numbers := map[string][]float64{}
	for i, name := range s.names {
		numbers[name] = append(numbers[name], s.values[i])
	}
	return numbers
}

// Save replaces the file atomically.
func (s *Snapshot) Save(path string, p *control.Problem, policy string) (err error) {
	f := file{Version: version, Saved: time.Now().UTC().Truncate(time.Second), Of: subject(p, policy), Numbers: s.numbers()}
	var data []byte
	if f.Checksum, err = checksum(f.Numbers); err == nil {
		data, err = json.Marshal(f)
	}
	if err == nil {
		err = maybe.WriteFile(path, append(data, '\n'), 0o644)
	}
	if err != nil {
		return fmt.Errorf("cannot save the state (%w): choose a path in a folder that exists and is writable", err)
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

// SetAside says why a file was not used, and where it is now. The run can go on.
type SetAside struct {
	Path, Why string
}

func (e *SetAside) Error() string {
	return fmt.Sprintf("starting afresh, because the saved state %s: it is kept as %s", e.Why, e.Path)
}

// Restore gives a loop that has not started the state in a file, if there is one.
func Restore(path string, loop *control.Loop, p *control.Problem, policy string) (resumed bool, err error) {
	if info, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err == nil && (!info.Mode().IsRegular() || info.Size() > maxBytes) {
		return false, fmt.Errorf("%s is no file of saved state: choose another path", path)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return false, fmt.Errorf("cannot read the saved state: %w", err)
	}
	var f file
	why := f.read(data, subject(p, policy))
	if why == "" {
		loop.Remember(Recall(f.Numbers))
		return true, nil
	}
	for n := 1; ; n++ {
		aside := fmt.Sprintf("%s.aside-%d", path, n)
		if _, err := os.Lstat(aside); err == nil {
			continue
		} else if err := os.Rename(path, aside); err != nil {
			return false, fmt.Errorf("the saved state %s, and cannot be moved away: %w", why, err)
		}
		return false, &SetAside{aside, why}
	}
}

// read returns what is wrong with the file, or "".
func (f *file) read(data []byte, wanted map[string]string) string {
	err := json.Unmarshal(data, f)
	if f.Version > version {
		return fmt.Sprintf("is of version %d, from a later hilctl", f.Version)
	}
	if sum, _ := checksum(f.Numbers); err != nil || f.Version < 1 || sum != f.Checksum {
		return "is damaged"
	}
	for _, part := range slices.Sorted(maps.Keys(wanted)) {
		if f.Of[part] != wanted[part] {
			return "differs from this testbed in its " + part
		}
	}
	return ""
}
