package trace

import (
	"bytes"
	"regexp"
	"slices"
	"time"
)

// consoleLog is text whose lines name their values. Each line that has the column is a row.
type consoleLog struct {
	header
	in      *input
	wanted  []string
	indexes map[string]int
	// unsynced counts the values that were taken for missing, since their UE was out of sync.
	unsynced int
}

// countNamed counts the lines that have a wanted value, or for an empty name any channel quality.
func countNamed(sample []line, wanted []string) (count int) {
	p := newLineParser(wanted)
	for _, l := range sample {
		p.parse(l.text)
		if !isComment(l.text) && slices.ContainsFunc(p.pairs, func(found pair) bool {
			return found.measures && (firstOf(wanted) == "" || (&header{names: []string{found.name}, keyed: true}).matches(wanted[0]) != nil)
		}) {
			count++
		}
	}
	return count
}

// openConsole goes through the file for the names on lines that have a measurement.
func openConsole(in *input, wanted []string) (*consoleLog, error) {
	c := &consoleLog{in: in, wanted: wanted, indexes: map[string]int{}}
	var names []string
	_, err := c.eachLine(true, func(pairs []pair, _ int) error {
		for _, found := range pairs {
			if _, known := c.indexes[found.name]; !known {
				c.indexes[found.name], names = len(names), append(names, found.name)
			}
		}
		if len(names) > MaxColumns {
			return errTooWide
		}
		return nil
	})
	c.header = keyedHeader(names)
	return c, err
}

func (c *consoleLog) head() *header { return &c.header }
func (*consoleLog) close()          {}

// leadingStamp is a date and time, a time of day with or without syslog's date, or seconds, at the start of a line or after its level.
var leadingStamp = regexp.MustCompile(`^(?:[A-Z]{4,5} *\| )?[\[(]?\s*(?:[A-Z][a-z]{2} +\d+ )?(\d{4}[-/.]\d\d[-/.]\d\d[T _]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d:?\d\d)?|\d\d?:\d\d:\d\d(?:[.,]\d+)?|\d+\.\d{3,}\b)`)

var timeWord, channelKey = &word{name: "time"}, &word{name: phyChannel}

// eachLine passes visit the pairs of each line that has a measurement. A later pair overrides an earlier one.
// A line with no time has that of the last with one, and an indented line has the link of the last that was not.
func (c *consoleLog) eachLine(timed bool, visit func(pairs []pair, line int) error) (*plainText, error) {
	const longestStamp, stampWithin = 64, 12
	text, err := c.in.text()
	if err != nil {
		return nil, err
	}
	var stamp, lost []byte
	var pairs, heading []pair
	p := newLineParser(c.wanted)
	c.unsynced = 0
	for l, ok := text.read(); ok; l, ok = text.read() {
		if len(l.text) == 0 || isComment(l.text) {
			continue
		}
		if start := l.text[:min(len(l.text), longestStamp)]; timed && bytes.ContainsAny(start[:min(len(start), stampWithin)], "0123456789") {
			if m := leadingStamp.FindSubmatch(start); m != nil {
				stamp = append(stamp[:0], m[1]...)
			}
		}
		p.parse(l.text)
		if skipSpaces(l.text, 0) == 0 {
			heading = heading[:0]
			for _, found := range p.pairs {
				if found.links {
					heading = append(heading, pair{found.word, bytes.Clone(found.cell)})
				}
			}
		}
		lost = c.followSync(l.text, p.pairs, lost)
		if !p.measures {
			continue
		}
		pairs = append(pairs[:0], heading...)
		if stamp != nil {
			pairs = append(pairs, pair{timeWord, stamp})
		}
		if p.channel != nil {
			pairs = append(pairs, pair{channelKey, p.channel})
		}
		pairs = append(pairs, p.pairs...)
		if err := visit(pairs, l.number); err != nil {
			return nil, err
		}
	}
	return text, text.Err()
}

// followSync returns the UE that OpenAirInterface has called out of sync, whose old values it goes on printing. It takes those out.
func (c *consoleLog) followSync(text []byte, pairs []pair, lost []byte) []byte {
	link := slices.IndexFunc(pairs, func(p pair) bool { return p.links })
	switch {
	case link < 0:
	case bytes.Contains(text, []byte("out-of-sync")):
		return bytes.Clone(pairs[link].cell)
	case !bytes.Equal(pairs[link].cell, lost):
	case bytes.Contains(text, []byte("in-sync")):
		return nil
	default:
		for i := range pairs {
			if pairs[i].measures && !pairs[i].links {
				pairs[i].cell, c.unsynced = []byte("n/a"), c.unsynced+1
			}
		}
	}
	return lost
}

func (c *consoleLog) feed(g *gatherer) error {
	g.format.Form = "console"
	if g.clock != nil && g.clock.name == timeWord.name {
		g.clock.usualUnit = time.Second
	}
	cells, needed := make([][]byte, c.columns), g.needed()
	text, err := c.eachLine(g.clock != nil, func(pairs []pair, line int) error {
		for _, column := range needed {
			cells[column] = nil
		}
		for _, found := range pairs {
			if column, known := c.indexes[found.name]; known {
				cells[column] = found.cell
			}
		}
		if !slices.ContainsFunc(g.values, func(v *column) bool { return cells[v.index] != nil }) {
			return nil
		}
		return g.take(cells, line)
	})
	if err != nil {
		return err
	}
	text.describe(g)
	if c.unsynced > 0 {
		g.note("%d values are of a UE that was out of sync, and count as missing", c.unsynced)
	}
	return nil
}
