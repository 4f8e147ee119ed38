package fromlog

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"hilctl/sim/trace"
)

const head = `# A hilctl testbed that plays the links of a log.
#   hilctl compare FILE    sets the policies side by side on it
version: 1
slot: %s

# The log does not say what its radios could do, so these are guesses. Its SNRs count as sent at the reference power.
reference_power: %s
powers: %s
rates: {table: %s, bandwidth: %s}

# Give a link promises, such as min_rate: 1kbps, max_avg_power: 5mW or max_duty: 10%%.
links:
`

func testbedText(r radio, slot time.Duration, path string, series []trace.Series) []byte {
	text := fmt.Appendf(nil, head, duration(slot), r.referencePower, r.powers, r.table, r.bandwidth)
	for i, name := range linkNames(series) {
		s := series[i]
		text = fmt.Appendf(text, "  # %d samples from %.3g to %.3g, with a mean of %.3g\n  - name: %q\n    sim: {%s}\n",
			s.Samples, s.Min, s.Max, s.Mean, name, strings.Join(simKeys(path, s), ", "))
	}
	return text
}

// duration has one unit, as a testbed wants.
func duration(d time.Duration) string {
	switch {
	case d == 0:
		return ""
	case d%time.Second == 0:
		return fmt.Sprint(int64(d/time.Second), "s")
	}
	return strconv.FormatFloat(float64(d)/float64(time.Millisecond), 'f', -1, 64) + "ms"
}

// simKeys quotes all text, since YAML would take 0e12 for a number.
func simKeys(path string, s trace.Series) (keys []string) {
	add := func(key, value string) {
		if !slices.Contains([]string{"", `""`, "[]", "{}"}, value) {
			keys = append(keys, key+": "+value)
		}
	}
	list := func(cells []string) string {
		var quoted []string
		for _, cell := range cells {
			quoted = append(quoted, strconv.Quote(cell))
		}
		return "[" + strings.Join(quoted, ", ") + "]"
	}
	o, where := s.Options, []string(nil)
	for _, column := range slices.Sorted(maps.Keys(o.Where)) {
		where = append(where, fmt.Sprintf("%q: %q", column, o.Where[column]))
	}
	add("trace", strconv.Quote(path))
	add("sheet", strconv.Quote(o.Sheet))
	add("column", strconv.Quote(s.Column))
	add("where", "{"+strings.Join(where, ", ")+"}")
	add("values", o.Values)
	if o.NoiseFloor != nil {
		add("noise_floor", o.NoiseFloor.String())
	}
	add("missing", list(o.Missing))
	add("measured", list(o.Measured))
	add("time", strconv.Quote(o.Time))
	add("period", duration(o.Period))
	if o.Time != "" {
		add("time_unit", o.TimeUnit)
		add("date_order", o.DateOrder)
	}
	if cmp.Or(o.Time, duration(o.Period)) != "" {
		add("max_gap", duration(o.MaxGap))
		add("gaps", o.Gaps)
	}
	add("separator", o.Separator)
	add("encoding", strconv.Quote(o.Encoding))
	return keys
}
