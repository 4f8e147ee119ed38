package ledger

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/user"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"hilctl/internal/lora"
	"hilctl/internal/outfile"
)

const (
	format, version = "hilctl duty ledger", 1
	suffix          = ".ledger"
	// mostBytes is far more than a window of bins takes.
	mostBytes = 1 << 20
	// furthestAhead bounds an entry's time: a grant ends within three slots, of a minute at most.
	furthestAhead = 3*time.Minute + binTime
	// A ledger that another process is closing or clearing is free again within lockPatience.
	lockPatience, lockPause = time.Second, 20 * time.Millisecond
	// longestUptime keeps sums of a file's times from overflowing.
	longestUptime = 50 * 365 * 24 * time.Hour
)

// stored is the file. Its times are nanoseconds since the boot that it names, since a Pi has no wall clock until it finds a network.
type stored struct {
	Format  string        `json:"format"`
	Version int           `json:"version"`
	Boot    string        `json:"boot"`
	SavedAt time.Duration `json:"saved_at_ns"`
	// Spent lists by when, and how much.
	Spent [][2]time.Duration `json:"spent_ns"`
	// Lease is the most that has been spent since. It is 0 after an orderly end.
	Lease time.Duration `json:"lease_ns"`
}

// Folder returns where this user's ledgers are kept.
func Folder() (string, error) {
	if state := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(state) {
		return filepath.Join(state, "hilctl"), nil
	}
	// systemd gives a service this one.
	if folders := filepath.SplitList(os.Getenv("STATE_DIRECTORY")); len(folders) > 0 {
		return folders[0], nil
	}
	home, err := homeFolder()
	if err != nil {
		return "", fmt.Errorf("there is no place for the duty ledger (%w): %s", err, folderCure)
	}
	return filepath.Join(home, ".local", "state", "hilctl"), nil
}

const folderCure = "set XDG_STATE_HOME to a writable folder that outlasts a reboot"

var unsafeInName = regexp.MustCompile(`[^A-Za-z0-9.]+`)

// Name returns the file name for a transmitter in a sub-band.
func Name(transmitter string, law lora.Law) string {
	const longest = 160
	name := unsafeInName.ReplaceAllString(transmitter, "-")
	return name[max(0, len(name)-longest):] + "-" + law.Band() + suffix
}

// Damaged is an error of Open that comes with a ledger, in which the whole allowance has just been spent.
type Damaged struct{ path, why string }

func (d *Damaged) Error() string {
	return fmt.Sprintf("the duty ledger %s is damaged (%s), so the radio stays silent for an hour. If you know that it has not sent in the last hour, stop hilctl and remove the file", d.path, d.why)
}

var errNewer = errors.New("a newer hilctl wrote it")

// Open reads a ledger or starts one, and keeps other processes from it.
func Open(c Config) (*Ledger, error) {
	const folderPermissions = 0o755
	if err := os.MkdirAll(filepath.Dir(c.Path), folderPermissions); err != nil {
		return nil, fmt.Errorf("cannot keep the duty ledger (%w): %s", err, folderCure)
	}
	file, exists, err := outfile.Hold(c.Path)
	for waited := time.Duration(0); errors.Is(err, outfile.ErrInUse) && waited < lockPatience; waited += lockPause {
		time.Sleep(lockPause)
		file, exists, err = outfile.Hold(c.Path)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot keep the duty ledger: %w, or %s", err, folderCure)
	}
	l := &Ledger{Config: c, file: file, spent: make([]entry, 0, (lora.DutyWindow+furthestAhead)/binTime)}
	var damage error
	if exists {
		damage = l.load(c.Path)
	}
	if errors.Is(damage, errNewer) {
		return nil, errors.Join(fmt.Errorf("cannot read the duty ledger %s, as %w: upgrade hilctl", c.Path, damage), file.Close())
	} else if damage != nil {
		l.spent = l.spent[:0]
		l.book(c.Allowance, c.Now())
		damage = &Damaged{c.Path, damage.Error()}
	}
	if err := l.save(0); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	l.removeExpired()
	return l, damage
}

func (l *Ledger) load(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // it was only read
	data, err := io.ReadAll(io.LimitReader(file, mostBytes))
	if err != nil {
		return err
	}
	return l.restore(data)
}

func (l *Ledger) restore(data []byte) error {
	var s stored
	if err := json.Unmarshal(data, &s); s.Format == format && s.Version > version {
		return errNewer
	} else if err != nil {
		return err
	}
	possible := func(e [2]time.Duration) bool {
		return e[0] >= -longestUptime && e[0] <= s.SavedAt+furthestAhead && e[1] >= 0 && e[1] <= lora.DutyWindow
	}
	if s.Format != format || s.Version != version || s.SavedAt < 0 || s.SavedAt > longestUptime || !possible([2]time.Duration{0, s.Lease}) ||
		slices.ContainsFunc(s.Spent, func(e [2]time.Duration) bool { return !possible(e) }) {
		return errors.New("its figures cannot be true")
	}
	// How long the host was off is unknown, so it counts as no time at all.
	savedAt := time.Duration(0)
	if l.Boot == "" {
		savedAt = l.Now()
	} else if s.Boot == l.Boot {
		savedAt = min(s.SavedAt, l.Now())
	}
	slices.SortFunc(s.Spent, func(a, b [2]time.Duration) int { return cmp.Compare(a[0], b[0]) })
	for _, e := range s.Spent {
		l.book(e[1], e[0]-s.SavedAt+savedAt)
	}
	// A radio finishes its frame after its host has died.
	if l.lease = s.Lease; s.Lease > 0 {
		l.book(s.Lease, l.Now()+lora.NewModulation(lora.SturdiestSF, lora.Bandwidths[0]).Airtime(lora.MaxFrameBytes))
	}
	return nil
}

func (l *Ledger) save(lease time.Duration) error {
	l.forgetExpired()
	s := stored{Format: format, Version: version, Boot: l.Boot, SavedAt: l.Now(), Spent: [][2]time.Duration{}, Lease: lease}
	for _, e := range l.spent {
		s.Spent = append(s.Spent, [2]time.Duration{e.by, e.airtime})
	}
	data, _ := json.Marshal(s) // it holds only numbers and text
	if err := l.file.Replace(append(data, '\n')); err != nil {
		// Which file is on the disk is in doubt, and so is its lease.
		l.lease = 0
		return fmt.Errorf("cannot keep the duty ledger: %w, or %s", err, folderCure)
	}
	l.lease = lease
	return nil
}

// Refresh saves a ledger that holds anything. After a reboot, time counts only up to its last save.
func (l *Ledger) Refresh() error {
	if l.Used() == 0 {
		return nil
	}
	return l.save(l.lease)
}

// removeExpired clears the folder of ledgers that hold nothing, as each emulated radio leaves one.
func (l *Ledger) removeExpired() {
	files, _ := os.ReadDir(filepath.Dir(l.Path)) // what is left harms nothing
	for _, file := range files {
		other := Ledger{Config: l.Config}
		if other.Path = filepath.Join(filepath.Dir(l.Path), file.Name()); filepath.Ext(other.Path) == suffix && other.Path != l.Path && file.Type().IsRegular() {
			other.removeIfExpired()
		}
	}
}

// removeIfExpired also dates the lease of a process that has died, so that it can expire.
func (l *Ledger) removeIfExpired() {
	var err error
	if l.file, _, err = outfile.Hold(l.Path); err != nil {
		return
	}
	if l.load(l.Path) != nil {
		l.lease = 0
	} else if l.Used() == 0 {
		_ = os.Remove(l.Path)
	}
	_ = l.Close()
}

// Close gives the lease back.
func (l *Ledger) Close() error {
	var err error
	if l.lease > 0 {
		err = l.save(0)
	}
	return errors.Join(err, l.file.Close())
}

// homeFolder does without HOME, which a service lacks.
func homeFolder() (string, error) {
	if home, err := os.UserHomeDir(); err == nil {
		return home, nil
	}
	current, err := user.Current()
	if err != nil {
		return "", err
	}
	return current.HomeDir, nil
}
