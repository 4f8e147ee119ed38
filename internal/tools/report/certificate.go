package report

import (
	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/internal/record"
	"hilctl/internal/show/result"
)

// Why there is no certificate. The first two are in the run's own words.
const (
	ofACell      = "the cell's share of the site moves"
	inexact      = "reports are late or inexact, so the true channel is unknown"
	withGaps     = "the record has gaps, so it cannot show that the promises were kept"
	withoutStart = "the record lacks the run's start, so it cannot show that the promises were kept"
)

// certification shows a record's turns to a certifier, as the run did. That keeps only the latest slots.
type certification struct {
	from      *record.Reader
	certifier *optimum.Certifier // nil until the testbed in force has had a turn
	// fromStart says that the record holds the run's first slot, and shared that a site set a limit.
	fromStart, shared, failed bool
}

func (c *certification) take(e *record.Entry) {
	switch e.Kind {
	case record.KindCheckpoint:
		c.fromStart = c.fromStart || startsRun(e)
	case record.KindEvent:
		c.failed = c.failed || e.Event.Subject == record.FailedRun
	case record.KindLimit:
		c.shared = true
	case record.KindTestbed:
		// The slots before an edit were decided for another problem.
		c.certifier = nil
	case record.KindTurn:
		c.current().Observe(e.Turn, nil)
	}
}

func (c *certification) current() *optimum.Certifier {
	if c.certifier == nil {
		c.certifier = optimum.NewCertifier(c.from.Testbed.Problem)
	}
	return c.certifier
}

// certificate needs the summary of the whole record.
func (c *certification) certificate(s *control.Summary) *result.Certificate {
	if why := c.whyNot(); why != "" {
		return result.NoCertificate(why)
	}
	c.current().Flush()
	return result.CertificateOf(c.from.Testbed.Problem, c.current().Certificate(s))
}

// whyNot gives the reasons that a certifier cannot see in the turns.
func (c *certification) whyNot() string {
	if c.failed {
		return "the run failed"
	}
	// A cell records its share in every round from the first, unless it runs alone.
	if c.shared {
		return ofACell
	}
	switch {
	case result.Inexact(c.from.Testbed.Reporting(c.from.Header.Virtual)):
		return inexact
	case c.from.Gaps > 0:
		return withGaps
	case !c.fromStart:
		return withoutStart
	}
	return ""
}
