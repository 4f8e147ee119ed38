package trace

import (
	"math"
	"slices"
	"strings"
	"time"
)

// stamp is a date and a time of day, in the pieces that a cell gives them.
type stamp struct {
	// date is as written, and named says which piece is a month's name, or -1.
	date     [3]int
	digits   [3]int
	pieces   int
	named    int
	dotted   bool
	ofDay    time.Duration // less the zone's offset
	hasClock bool
}

var months = []string{"jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"}

// piece is a run of digits or of letters, and the byte before it.
type piece struct {
	before        byte
	value, digits int
	word          string
}

func pieces(list []piece, cell []byte) []piece {
	for at := 0; at < len(cell) && len(list) < cap(list); {
		p, start := piece{}, at
		if at > 0 {
			p.before = cell[at-1]
		}
		for ; at < len(cell) && isDigit(cell[at]); at++ {
			if p.digits < 9 {
				p.value, p.digits = p.value*10+int(cell[at]-'0'), p.digits+1
			}
		}
		for p.digits == 0 && at < len(cell) && isLetter(cell[at]) {
			at++
		}
		if at == start {
			at++
			continue
		} else if p.digits == 0 {
			p.word = strings.ToLower(string(cell[start:at]))
		}
		if !slices.Contains([]string{"t", "z", "utc", "gmt", "mon", "tue", "wed", "thu", "fri", "sat", "sun", "st", "nd", "rd", "th", "at"}, p.word) {
			list = append(list, p)
		}
	}
	return list
}

// parseStamp reads a date, a time of day, or both.
func parseStamp(cell []byte) (s stamp, ok bool) {
	list := pieces(make([]piece, 0, 16), cell)
	s.named = -1
	if len(list) == 0 {
		return s, false
	}
	const compactDate, compactClock = 8, 6
	if first := list[0]; first.digits == compactDate {
		s.date, s.digits, s.pieces, list = [3]int{first.value / 10000, first.value / 100 % 100, first.value % 100}, [3]int{4, 2, 2}, 3, list[1:]
	} else if len(list) >= 3 && list[1].before != ':' {
		for i, p := range list[:3] {
			s.date[i], s.digits[i] = p.value, p.digits
			if p.word != "" {
				s.date[i], s.named = 1+slices.Index(months, p.word[:min(3, len(p.word))]), i
			}
		}
		s.pieces, s.dotted, list = 3, list[1].before == '.', list[3:]
	}
	if len(list) > 0 && list[0].digits == compactClock {
		v := list[0].value
		list = slices.Concat([]piece{{value: v / 10000, digits: 2}, {before: ':', value: v / 100 % 100, digits: 2}, {before: ':', value: v % 100, digits: 2}}, list[1:])
	}
	return s, len(list) == 0 && s.pieces == 3 || s.readClock(list)
}

func (s *stamp) readClock(list []piece) bool {
	if len(list) < 2 || list[0].digits == 0 || list[1].digits == 0 || list[1].value > 59 || list[0].value > 24 && s.pieces > 0 {
		return false
	}
	hours, mark := list[0].value, list[1].before
	s.ofDay, s.hasClock, list = time.Duration(list[1].value)*time.Minute, true, list[2:]
	if len(list) > 0 && list[0].before == mark && list[0].digits > 0 && list[0].value <= 60 {
		s.ofDay, list = s.ofDay+time.Duration(list[0].value)*time.Second, list[1:]
		if len(list) > 0 && list[0].digits > 0 && strings.IndexByte(".,:", list[0].before) >= 0 {
			s.ofDay, list = s.ofDay+time.Duration(float64(list[0].value)*math.Pow10(9-list[0].digits)), list[1:]
		}
	}
	if len(list) > 0 && (list[0].word == "am" || list[0].word == "pm") {
		hours %= 12
		if list[0].word == "pm" {
			hours += 12
		}
		list = list[1:]
	}
	s.ofDay += time.Duration(hours%100_000) * time.Hour
	return len(list) == 0 || s.readZone(list)
}

func (s *stamp) readZone(list []piece) bool {
	zone, offset := list[0], time.Duration(0)
	switch {
	case zone.before != '+' && zone.before != '-' || len(list) > 2:
		return false
	case zone.digits == 4 && len(list) == 1:
		offset = time.Duration(zone.value/100)*time.Hour + time.Duration(zone.value%100)*time.Minute
	case zone.digits == 1 || zone.digits == 2:
		offset = time.Duration(zone.value)*time.Hour + time.Duration(list[len(list)-1].value%60*(len(list)-1))*time.Minute
	default:
		return false
	}
	if zone.before == '+' {
		offset = -offset
	}
	s.ofDay += offset
	return true
}

// ambiguous reports a date whose day and month could be either way round.
func (s stamp) ambiguous() bool { return s.pieces > 0 && s.named < 0 && s.digits[0] != 4 && !s.dotted }

// unix returns the nanoseconds since 1970, or since midnight if there is no date.
func (s stamp) unix(monthFirst bool) (nanoseconds time.Duration, ok bool) {
	if s.pieces == 0 {
		return s.ofDay, true
	}
	day, month, year := s.date[0], s.date[1], s.date[2]
	if s.digits[0] == 4 {
		year, day = day, year
	} else if s.named == 0 || monthFirst && s.named < 0 {
		day, month = month, day
	}
	if year < 100 {
		year += 2000
	}
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	return time.Duration(date.UnixNano()) + s.ofDay, date.Day() == day && int(date.Month()) == month && year >= 1970 && year < 2200
}
