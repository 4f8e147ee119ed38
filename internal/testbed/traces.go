package testbed

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"hilctl/phy"
	"hilctl/sim"
	"hilctl/sim/trace"
)

var traceKeys = []string{"trace", "column", "values", "noise_floor", "missing", "measured", "where", "sheet",
	"time", "time_unit", "date_order", "period", "max_gap", "gaps", "separator", "encoding"}

// traceSource is one channel's log, and the place that names it.
type traceSource struct {
	path, column string
	options      trace.Options
	// reading is the same for sources that one pass over the file can serve.
	reading string
	place   field
	channel sim.Channel
}

func (t *Testbed) readTraces(f field) (sources []*traceSource) {
	const longest = 100_000 * time.Hour
	path := t.resolve(f.key("trace").text())
	o := trace.Options{
		Encoding: f.key("encoding").text(), Separator: f.key("separator").choice(trace.Separators...), Values: f.key("values").choice(trace.Kinds...),
		Time: f.key("time").text(), TimeUnit: f.key("time_unit").choice(trace.TimeUnits...), DateOrder: f.key("date_order").choice(trace.DateOrders...),
		Period: f.key("period").duration(time.Nanosecond, longest), MaxGap: f.key("max_gap").duration(time.Nanosecond, longest),
		Gaps: f.key("gaps").choice(trace.GapRules...), Where: readWhere(f.key("where")),
		Missing: readCells(f.key("missing")), Measured: readCells(f.key("measured")), Sheet: f.key("sheet").text(),
	}
	if f.key("time").present() {
		f.refuse("the time column already gives the period: remove one of the two", "period")
	} else if f.refuse("this describes a time column: add time, or remove it", "time_unit", "date_order"); !f.key("period").present() {
		f.refuse("with no time or period each row is a slot, and there are no gaps: add one of them, or remove this", "max_gap", "gaps")
	}
	reading := fmt.Sprintf("%q %+v", path, o)
	if floor := f.key("noise_floor"); floor.present() {
		o.NoiseFloor = new(within(floor, phy.ParseDBm, -200, 50))
		reading += o.NoiseFloor.String()
	}
	t.inputs = append(t.inputs, path)
	for _, column := range t.perChannel(f.key("column"), false) {
		sources = append(sources, &traceSource{path: path, column: column.text(), options: o, reading: reading, place: f.key("trace")})
	}
	if t.Problem.Channels() > 1 {
		f.key("column").required("[a_0, a_1]")
	}
	return sources
}

func readCells(f field) (cells []string) {
	if f.present() {
		for _, item := range f.oneOrMany() {
			cells = append(cells, item.text())
		}
	}
	return cells
}

func readWhere(f field) map[string]string {
	if !f.is(mapping) {
		if f.present() {
			f.fail("expected a column and its value: write it like {Gateway: north}")
		}
		return nil
	}
	where := map[string]string{}
	for _, p := range f.node.pairs {
		where[p.key] = f.child(p).text()
	}
	return where
}

// loadTraces fills in the sources' channels, going through each file once for each way of reading it.
func (t *Testbed) loadTraces(sources []*traceSource, m *mistakes) {
	groups := map[string][]*traceSource{}
	for _, source := range sources {
		if source.channel == nil {
			groups[source.reading] = append(groups[source.reading], source)
		}
	}
	for _, source := range sources {
		group := groups[source.reading]
		delete(groups, source.reading)
		if len(group) == 0 {
			continue
		}
		err := t.loadGroup(group)
		if errors.Is(err, fs.ErrNotExist) {
			m.add(source.place.line, source.place.path, "%s does not exist: give the path from the testbed file's folder", source.path)
			continue
		}
		// Only reading them one by one can tell whose column is at fault.
		for _, one := range group[:min(len(group), maxMistakes)] {
			if err == nil {
				break
			} else if own := t.loadGroup([]*traceSource{one}); own != nil {
				m.add(one.place.line, one.place.path, "%v", own)
			}
		}
		if err != nil && len(m.list) == 0 {
			m.add(source.place.line, source.place.path, "%v", err)
		}
	}
}

func (t *Testbed) loadGroup(group []*traceSource) error {
	var columns []string
	for _, source := range group {
		if !slices.Contains(columns, source.column) {
			columns = append(columns, source.column)
		}
	}
	logs, err := trace.Read(group[0].path, columns, group[0].options)
	if err != nil {
		return err
	}
	t.Warnings, t.TraceNotes = withNotes(t.Warnings, group[0], logs[0].Warnings), withNotes(t.TraceNotes, group[0], slices.Concat(logs[0].Warnings, logs[0].Notes))
	for i, log := range logs {
		channel, err := log.Channel()
		if err != nil {
			return err
		}
		for _, source := range group {
			if source.column == columns[i] {
				source.channel = channel
			}
		}
	}
	return nil
}

// withNotes adds those that are new, since many links may play one file.
func withNotes(known []string, of *traceSource, notes []string) []string {
	for _, note := range notes {
		note = of.path + ": " + note
		if !slices.Contains(known, note) {
			known = append(known, note)
		}
	}
	return known
}
