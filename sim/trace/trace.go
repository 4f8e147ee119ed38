// Package trace reads channel logs as other tools write them. What a file
// cannot tell is an option, and what is ambiguous is an error that names the
// option. docs/traces.md has the rules.
package trace

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"hilctl/phy"
)

// The largest log that is read.
const (
	MaxBytes   = 4 << 30
	MaxRows    = 30_000_000
	MaxColumns = 16384
)

// Options says what a file cannot. Every field may be left zero.
type Options struct {
	Encoding string
	// Separator is one of Separators.
	Separator string
	// Sheet names one of a workbook's. By default it is the first that has the column.
	Sheet string
	// Values is "snr", "cqi", "rssi", or "linear" for an SNR that is a power ratio. By default it follows the column's name.
	Values string
	// NoiseFloor turns an RSSI into an SNR.
	NoiseFloor *phy.DBm
	// Missing lists more cells that mean no measurement, such as "0".
	Missing []string
	// Measured lists numbers that are measurements, although they look like placeholders.
	Measured []string
	// Where keeps only the rows whose cell in each named column is as given.
	Where map[string]string

	// Time names the column of times, or Period gives the time from row to row. With neither, a row is a slot.
	Time   string
	Period time.Duration
	// TimeUnit is that of times that are plain numbers: one of TimeUnits.
	TimeUnit string
	// DateOrder is "dmy" or "mdy".
	DateOrder string
	// A value holds until the next, for up to MaxGap, which by default is ten of
	// the usual steps. Gaps says what a longer gap becomes: "skip", "hold" or "outage".
	MaxGap time.Duration
	Gaps   string
}

// Format is what was understood of a file as a whole.
type Format struct {
	// Form is "table", "console", "JSON", "NumPy" or "xlsx". Tool names what wrote the log, if that was recognised.
	Form, Tool string
	Encoding   string
	Compressed bool
	Separator  string
	// HeaderLine is 0 for a file with no header.
	HeaderLine int
	Columns    []string
	// Notes tell what was skipped or assumed, and Warnings what may not be as the user wants.
	Notes, Warnings []string
}

// Log is one column of a file.
type Log struct {
	*Format
	Column string
	// Kind is "snr", "cqi" or "rssi", or empty if the file does not tell. Power ratios have been turned into an SNR in dB.
	Kind string
	// Values has an entry for each row, in the order of time, which is NaN where there is no measurement.
	Values []float64
	// Times, if there is a column of them, holds each row's time since the first.
	Times []time.Duration

	path    string
	options Options
}

// Read reads columns, given by name, by a dotted path or by number from 1. An empty name stands
// for the only column, or the only one named like an SNR. Of several links that take turns it reads one, and warns.
func Read(path string, columns []string, o Options) (logs []*Log, err error) {
	err = withFile(path, func(file io.ReadSeeker) (err error) {
		logs, err = read(file, columns, o)
		return err
	})
	for _, log := range logs {
		log.path = path
	}
	return logs, err
}

// withFile puts the path, and any line, in front of an error.
func withFile(path string, use func(io.ReadSeeker) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	if info, _ := file.Stat(); info != nil && info.IsDir() {
		err = errors.New("it is a folder: name a file in it")
	} else if info != nil && info.Size() > MaxBytes {
		err = fmt.Errorf("it is larger than %d GiB: cut it down", MaxBytes>>30)
	} else {
		err = use(file)
	}
	if at, ok := errors.AsType[lineError](err); ok {
		return fmt.Errorf("%s:%d: %w", path, at.line, at.error)
	} else if _, named := errors.AsType[*fs.PathError](err); err != nil && !named {
		return fmt.Errorf("%s: %w", path, err)
	}
	return err
}

func read(from io.ReadSeeker, columns []string, o Options) ([]*Log, error) {
	if err := o.validate(); err != nil {
		return nil, err
	}
	rows, err := open(from, columns, o)
	if err != nil {
		return nil, err
	}
	defer rows.close()
	g, err := gather(rows, columns, o)
	if err != nil {
		return nil, err
	}
	return g.oneLink().finish()
}

// The choices of Options.
var (
	Kinds      = []string{"snr", "cqi", "rssi", "linear"}
	Separators = []string{"tab", "semicolon", "pipe", "comma", "aligned", "space"}
	TimeUnits  = []string{"ns", "us", "ms", "s", "min", "h", "d"}
	DateOrders = []string{"dmy", "mdy"}
	GapRules   = []string{"skip", "hold", "outage"}
)

func (o Options) validate() error {
	if o.Time != "" && o.Period != 0 || o.Period < 0 || o.MaxGap < 0 {
		return errors.New("give a time column or a period above 0, and not both")
	}
	return errors.Join(oneOf("values", o.Values, Kinds), oneOf("separator", o.Separator, Separators),
		oneOf("time_unit", o.TimeUnit, TimeUnits), oneOf("date_order", o.DateOrder, DateOrders), oneOf("gaps", o.Gaps, GapRules))
}

func oneOf(option, value string, choices []string) error {
	for _, choice := range choices {
		if value == choice || value == "" {
			return nil
		}
	}
	return fmt.Errorf("%s cannot be %q: use one of %v", option, value, choices)
}

type lineError struct {
	error
	line int
}
