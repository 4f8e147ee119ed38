package testbed

import (
	"errors"
	"io/fs"

	"hilctl/sim"
	"hilctl/sim/trace"
)

var traceKeys = []string{"trace", "column"}

// traceSource is one channel's log, and the place that names it.
type traceSource struct {
	path, column string
	place        field
}

func (t *Testbed) readTraces(f field) []traceSource {
	var sources []traceSource
	path := t.resolve(f.key("trace").text())
	for _, column := range t.perChannel(f.key("column").required("SNR"), false) {
		sources = append(sources, traceSource{path, column.text(), f.key("trace")})
	}
	return sources
}

// traceCache spares reading a column again for each link that uses it.
type traceCache map[[2]string]sim.Channel

func (c traceCache) load(sources []traceSource, faults *faults) []sim.Channel {
	var channels []sim.Channel
	for _, source := range sources {
		key := [2]string{source.path, source.column}
		if c[key] == nil {
			snrs, err := trace.Read(source.path, source.column)
			if errors.Is(err, fs.ErrNotExist) {
				faults.add(source.place.line, source.place.path, "%s does not exist: give the path from the testbed file's folder", source.path)
			} else if err != nil {
				faults.add(source.place.line, source.place.path, "%v", err)
			}
			c[key] = sim.Trace{SNR: snrs}
		}
		channels = append(channels, c[key])
	}
	return channels
}
