package sdr

import (
	"strings"
	"time"

	"go.uber.org/zap"
)

const (
	// At most linesInSpell lines are logged in each spell.
	linesInSpell, spell = 20, 10 * time.Second
	longestLine         = 500
	linesKept           = 3
)

// chatter logs what a modem and its libraries print.
type chatter struct {
	log             *zap.Logger
	line            []byte
	last            []string
	began           time.Time
	logged, skipped int
}

func (c *chatter) Write(text []byte) (int, error) {
	for _, letter := range text {
		if letter == '\n' {
			c.endLine()
		} else if len(c.line) < longestLine {
			c.line = append(c.line, letter)
		}
	}
	return len(text), nil
}

func (c *chatter) endLine() {
	line := strings.TrimSpace(string(c.line))
	c.line = c.line[:0]
	if line == "" {
		return
	}
	c.last = append(c.last[max(len(c.last)+1-linesKept, 0):], line)
	if time.Since(c.began) > spell {
		if c.skipped > 0 {
			c.log.Info("the modem printed more than is logged", zap.Int("lines", c.skipped))
		}
		c.began, c.logged, c.skipped = time.Now(), 0, 0
	}
	if c.logged == linesInSpell {
		c.skipped++
		return
	}
	c.logged++
	c.log.Info("the modem printed", zap.String("line", line))
}

// lastWords may be called once the modem has exited.
func (c *chatter) lastWords() string { return strings.Join(c.last, "; ") }
