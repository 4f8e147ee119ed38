// Package fromlog writes a testbed that plays a log's links.
package fromlog

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"hilctl/phy"
	"hilctl/sim/trace"
)

// mostLinks keeps a testbed quick to load, since each link reads the log.
const mostLinks = 64

// Draft is a testbed, with what its user should know.
type Draft struct {
	Text  []byte
	Links int
	// Notes tell what was recognised, and Warnings what may need a look.
	Notes, Warnings []string
}

// Write drafts a testbed for a run of so many slots. It names the log by path. With chosen, the user has named the columns.
func Write(log *trace.Contents, path string, chosen bool, slots int64) (*Draft, error) {
	series := log.Series
	if !chosen && log.HeaderLine == 0 && log.Form == "table" && len(log.Series) < len(log.Columns) {
		return nil, errors.New("it has no header, and not only numbers: give --column with the number of each that is a link")
	} else if !chosen {
		var err error
		if series, err = usualSeries(series); err != nil {
			return nil, err
		}
	}
	d := &Draft{Notes: log.Notes, Warnings: slices.Clone(log.Warnings)}
	playable := slices.DeleteFunc(slices.Clone(series), func(s trace.Series) bool { return s.Problem != nil })
	if len(playable) == 0 {
		return nil, series[0].Problem
	}
	for i, name := range linkNames(series) {
		d.Warnings = append(d.Warnings, series[i].Doubts...)
		if series[i].Problem != nil {
			d.Warnings = append(d.Warnings, fmt.Sprintf("%s is left out: %v", name, series[i].Problem))
		}
	}
	if len(playable) > mostLinks {
		d.Warnings = append(d.Warnings, fmt.Sprintf("only the %d links with the most samples are taken, of %d: choose others with --where", mostLinks, len(playable)))
		slices.SortStableFunc(playable, func(a, b trace.Series) int { return b.Samples - a.Samples })
		playable = playable[:mostLinks]
	}
	r := radioFor(log, playable)
	d.Links, d.Text = len(playable), testbedText(r, r.slotFor(playable, slots), path, playable)
	d.Warnings = append(d.Warnings, r.doubts(playable)...)
	if !slices.ContainsFunc(playable, func(s trace.Series) bool { return s.Timing.Period > 0 }) {
		d.Warnings = append(d.Warnings, "each row plays for one slot, unless you give --time or --period")
	}
	return d, nil
}

// usualSeries are those of the usual column or, in a table with a column for each link, of the columns that are numbered.
func usualSeries(all []trace.Series) ([]trace.Series, error) {
	if usual := slices.DeleteFunc(slices.Clone(all), func(s trace.Series) bool { return !s.Usual }); len(usual) > 0 {
		return usual, nil
	}
	// The best kind comes first, and a counter beside the links has a problem.
	first := all[max(0, slices.IndexFunc(all, func(s trace.Series) bool { return s.Problem == nil }))]
	var columns []string
	numbered := true
	series := slices.DeleteFunc(slices.Clone(all), func(s trace.Series) bool {
		return s.Kind != first.Kind || s.Problem != nil && unnumbered(s.Column) != unnumbered(first.Column)
	})
	for _, s := range series {
		numbered = numbered && unnumbered(s.Column) == unnumbered(first.Column)
		if !slices.Contains(columns, s.Column) {
			columns = append(columns, s.Column)
		}
	}
	if !numbered {
		return nil, fmt.Errorf("several columns could be the channel: give --column for each that is a link, of %.40q", columns)
	}
	return series, nil
}

func unnumbered(name string) string {
	return strings.Join(strings.FieldsFunc(name, unicode.IsDigit), "")
}

// linkNames are distinct, and fit for a testbed.
func linkNames(series []trace.Series) (names []string) {
	const shortCell, longest = 8, 56
	severalColumns := slices.ContainsFunc(series, func(s trace.Series) bool { return s.Column != series[0].Column })
	for _, s := range series {
		var parts []string
		for _, c := range s.Link {
			// A number says little without its key.
			if len(c.Cell) <= shortCell && (c.Cell == "" || strings.ContainsFunc(c.Cell, unicode.IsDigit)) && !strings.HasPrefix(strings.ToLower(c.Cell), strings.ToLower(c.Column[:1])) {
				parts = append(parts, c.Column[strings.LastIndexByte(c.Column, '.')+1:])
			}
			parts = append(parts, c.Cell)
		}
		if severalColumns || parts == nil {
			parts = append(parts, s.Column)
		}
		words := strings.FieldsFunc(strings.Join(parts, "-"), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '_' })
		stem := cmp.Or(strings.Join(words, "-"), "link")
		stem = strings.ToValidUTF8(stem[:min(len(stem), longest)], "")
		name := stem
		for n := 2; slices.Contains(names, name); n++ {
			name = fmt.Sprint(stem, "-", n)
		}
		names = append(names, name)
	}
	return names
}

// radio is what a log does not say: the rates and powers of the radios that made it.
type radio struct {
	table, bandwidth, powers, referencePower string
	// weakest is about the threshold of its sturdiest rate.
	weakest phy.DB
	slots   []time.Duration
}

var (
	cellular = radio{"lte-cqi", "10MHz", "[5dBm, 10dBm, 15dBm, 20dBm]", "20dBm", -6.7,
		[]time.Duration{time.Millisecond, 10 * time.Millisecond, 100 * time.Millisecond, time.Second}}
	// A slot must hold a frame at SF12, and a burst at SF7 must be able to fill it.
	lora = radio{"lora-airtime", "125kHz", "[2dBm, 8dBm, 14dBm]", "14dBm", -20, []time.Duration{2 * time.Second, 10 * time.Second}}
)

func radioFor(log *trace.Contents, series []trace.Series) radio {
	// LoRa works under the noise, and sends seldom.
	if log.LoRa || log.Tool == "" && !slices.ContainsFunc(series, func(s trace.Series) bool { return s.Kind != "snr" || s.Mean > 0 || s.Timing.Period < time.Second }) {
		return lora
	}
	return cellular
}

// slotFor is the shortest with which a run sees the whole log, but none longer than its rows are apart.
func (r radio) slotFor(series []trace.Series, slots int64) time.Duration {
	const untimedSlot = 10 * time.Millisecond
	timing := slices.MaxFunc(series, func(a, b trace.Series) int { return a.Samples - b.Samples }).Timing
	if timing.Period == 0 {
		return max(untimedSlot, r.slots[0])
	}
	slot := r.slots[0]
	for _, longer := range r.slots[1:] {
		if slot*time.Duration(slots) < timing.Span && longer <= timing.Period {
			slot = longer
		}
	}
	return slot
}

func (r radio) doubts(series []trace.Series) (notes []string) {
	const fewSamples = 10
	var sparse, dead []string
	for i, name := range linkNames(series) {
		if s := series[i]; s.Kind == "snr" && phy.DB(s.Max) < r.weakest {
			dead = append(dead, name)
		} else if s.Samples < fewSamples {
			sparse = append(sparse, name)
		}
	}
	if sparse != nil {
		notes = append(notes, fmt.Sprintf("these have under %d samples, which they play over and over: %s", fewSamples, strings.Join(sparse, ", ")))
	}
	if dead != nil {
		notes = append(notes, fmt.Sprintf("these never reach a rate of %s, which makes every score 0, so remove them or change the rates: %s", r.table, strings.Join(dead, ", ")))
	}
	return notes
}
