// Package repeats keeps a message that comes again and again from flooding a log, and counts the warnings.
package repeats

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

const (
	// The first few of a kind pass at once. Later ones are summed up after a wait, which doubles while they go on.
	burst                  = 3
	firstWait, longestWait = time.Minute, time.Hour
	// Kinds beyond mostKinds count as one, named otherKinds.
	mostKinds  = 4096
	otherKinds = "other warnings"
)

const kindKey = "kind"

// Kind is a field that makes messages of different texts count as the same one. It is not logged.
func Kind(name string) zap.Field {
	return zap.Field{Key: kindKey, Type: zapcore.SkipType, String: name}
}

// Count is how often one kind of warning has come.
type Count struct {
	Text  string
	Times int64
}

// Limiter is shared by a logger and those made from it. Any goroutine may use it.
type Limiter struct {
	mu     sync.Mutex
	byName map[string]*kind
	kinds  []*kind // in the order of their first message
}

type kind struct {
	name     string
	warnings int64
	// Until ends, so many more may pass.
	ends time.Time
	wait time.Duration
	left int
	// held counts those kept back, of which latest is the last.
	held   int64
	latest message
}

type message struct {
	to zapcore.Core
	zapcore.Entry
	fields []zap.Field
}

// Limit returns a logger that writes through log, and its limiter.
func Limit(log *zap.Logger) (*zap.Logger, *Limiter) {
	l := &Limiter{byName: map[string]*kind{}}
	return log.WithOptions(zap.WrapCore(func(inner zapcore.Core) zapcore.Core { return core{inner, l} })), l
}

type core struct {
	zapcore.Core
	limiter *Limiter
}

// Enabled lets warnings be counted even where they are not shown.
func (c core) Enabled(level zapcore.Level) bool {
	return level >= zap.WarnLevel || c.Core.Enabled(level)
}

func (c core) With(fields []zap.Field) zapcore.Core { return core{c.Core.With(fields), c.limiter} }

func (c core) Check(entry zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	if !c.Enabled(entry.Level) {
		return checked
	}
	return checked.AddCore(entry, c)
}

func (c core) Write(entry zapcore.Entry, fields []zap.Field) error {
	if m := (message{c.Core, entry, fields}); c.limiter.admit(m) {
		m.write()
	}
	return nil
}

func (m message) write() {
	if checked := m.to.Check(m.Entry, nil); checked != nil {
		checked.Write(m.fields...)
	}
}

// name takes in the fields that say whom a message is about, and no numbers or errors, which vary.
func (m message) name() string {
	name := m.Message
	for _, field := range m.fields {
		switch {
		case field.Key == kindKey && field.Type == zapcore.SkipType:
			return field.String
		case field.Type == zapcore.StringType:
			name += fmt.Sprintf(" (%s %s)", field.Key, field.String)
		case field.Type == zapcore.StringerType:
			name += fmt.Sprintf(" (%s %v)", field.Key, field.Interface)
		}
	}
	return name
}

func (l *Limiter) admit(m message) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	k := l.kindOf(m.name())
	if m.Level >= zap.WarnLevel {
		k.warnings++
	}
	if k.held == 0 && !m.Time.Before(k.ends) {
		k.ends, k.wait, k.left = m.Time.Add(firstWait), firstWait, burst
	}
	if k.left > 0 {
		k.left--
		return true
	}
	m.fields = slices.Clone(m.fields)
	k.held, k.latest = k.held+1, m
	return false
}

func (l *Limiter) kindOf(name string) *kind {
	if l.byName[name] == nil && len(l.kinds) >= mostKinds {
		name = otherKinds
	}
	if l.byName[name] == nil {
		l.byName[name] = &kind{name: name}
		l.kinds = append(l.kinds, l.byName[name])
	}
	return l.byName[name]
}

// Release logs the latest of each kind whose wait is over, with the number that it stands for. Call it now and then.
func (l *Limiter) Release(now time.Time) {
	var due []message
	l.mu.Lock()
	for _, k := range l.kinds {
		if k.held > 0 && !now.Before(k.ends) {
			k.latest.fields = append(k.latest.fields, zap.Int64("repeats", k.held))
			due = append(due, k.latest)
			k.held, k.wait = 0, min(2*k.wait, longestWait)
			k.ends = now.Add(k.wait)
		}
	}
	l.mu.Unlock()
	// The last word on a radio that comes and goes must be the true one.
	slices.SortStableFunc(due, func(a, b message) int { return a.Time.Compare(b.Time) })
	for _, m := range due {
		m.write()
	}
}

// Close releases all that is held. It never fails.
func (l *Limiter) Close() error {
	l.Release(time.Now().Add(longestWait))
	return nil
}

// Warnings returns the kinds of warning so far, the most frequent first.
func (l *Limiter) Warnings() (counts []Count) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, k := range l.kinds {
		if k.warnings > 0 {
			counts = append(counts, Count{k.name, k.warnings})
		}
	}
	slices.SortStableFunc(counts, func(a, b Count) int { return cmp.Compare(b.Times, a.Times) })
	return counts
}
