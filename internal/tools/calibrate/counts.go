package calibrate

import (
	"math"

	"hilctl/control"
	"hilctl/phy"
)

const (
	// binsPerDB is the resolution at which outcomes are counted. SINRs run from -reach to reach.
	binsPerDB, reach = 10, 100
	// mostNoise is the largest deviation, in dB, that is put down to measurement and not to the channel.
	mostNoise = 1.3
)

// bin counts outcomes, and adds up their SINRs.
type bin struct{ sent, delivered, sinrs float64 }

func (b *bin) add(success float64, sinr phy.DB) {
	*b = bin{b.sent + 1, b.delivered + success, b.sinrs + float64(sinr)}
}

// curve counts a rate's outcomes by their SINR.
type curve [2*reach*binsPerDB + 1]bin

func (c *curve) add(success float64, sinr phy.DB) {
	c[min(max(int(math.Floor(float64(sinr+reach)*binsPerDB)), 0), len(c)-1)].add(success, sinr)
}

// point is the outcomes at one SINR.
type point struct{ sent, delivered, sinr float64 }

func (c *curve) points() (points []point, lost float64) {
	for _, b := range c {
		if b.sent > 0 {
			points, lost = append(points, point{b.sent, b.delivered, b.sinrs / b.sent}), lost+b.sent-b.delivered
		}
	}
	return points, lost
}

// moments gathers a mean and a variance.
type moments struct{ count, sum, squares float64 }

func (m *moments) add(x phy.DB) {
	*m = moments{m.count + 1, m.sum + float64(x), m.squares + float64(x*x)}
}

func (m *moments) mean() float64 { return m.sum / m.count }

func (m *moments) variance() float64 { return m.squares/m.count - m.mean()*m.mean() }

// path is one channel of one link.
type path struct {
	measured moments
	// byGrant is by rate and then by power.
	byGrant []bin
}

// counts holds the outcomes in each of the ways that they may be given an SINR, since only the end shows which is sound.
type counts struct {
	problem *control.Problem
	// These are by rate: placed by the report that the grant was made on, and by the frame's own measurement.
	byReport, byFrame []curve
	paths             []path
	// So many frames were delivered, and so many of those measured.
	delivered, measured float64
}

func newCounts(p *control.Problem) counts {
	c := counts{problem: p, byReport: make([]curve, len(p.Rates)), byFrame: make([]curve, len(p.Rates)), paths: make([]path, len(p.Links)*p.Channels())}
	for i := range c.paths {
		c.paths[i].byGrant = make([]bin, len(p.Rates)*len(p.Powers))
	}
	return c
}

func (c *counts) add(o *control.Outcome) {
	path, gain := &c.paths[o.Link*c.problem.Channels()+o.Channel], c.problem.Gain(o.Power)
	path.byGrant[o.Rate*len(c.problem.Powers)+o.Power].add(o.Success, gain)
	c.delivered += o.Success
	if o.SNR != phy.NoSignal {
		c.byReport[o.Rate].add(o.Success, o.SNR+gain)
	}
	if !o.Measured {
		return
	}
	c.measured += o.Success
	c.byFrame[o.Rate].add(o.Success, o.MeasuredSNR+gain)
	path.measured.add(o.MeasuredSNR)
}

// placement says where outcomes got their SINRs from.
type placement uint8

const (
	// sounding is the report of a radio that measures whether or not it sends.
	sounding placement = iota
	// steadyMean is the mean of all measurements, which has no noise and serves unmeasured frames too.
	steadyMean
	// ownFrame leaves out the frames that gave no SNR. Their SINR chose those, and not their fate, so the curve above them is unbiased.
	ownFrame
	// guesswork is an earlier frame's SNR, on a channel that moves. A fade brings no news, so
	// that is highest just when frames are lost, and a fit would be several dB too high.
	guesswork
)

type placed struct {
	points []point
	by     placement
}

// place returns a rate's outcomes, by the soundest placement that the radios and the channel allow.
func (c *counts) place(rate int) placed {
	byReport, lost := c.byReport[rate].points()
	byFrame, measuredLost := c.byFrame[rate].points()
	switch {
	case c.measured <= c.delivered/2:
		return placed{byReport, sounding}
	case c.steady():
		return placed{c.bySteadyMean(rate), steadyMean}
	case measuredLost >= max(fewest, lost/4) || lost < fewest:
		return placed{byFrame, ownFrame}
	}
	return placed{byReport, guesswork}
}

func (c *counts) steady() bool {
	for i := range c.paths {
		if measured := &c.paths[i].measured; measured.count > 0 && measured.variance() > mostNoise*mostNoise {
			return false
		}
	}
	return true
}

func (c *counts) bySteadyMean(rate int) (points []point) {
	powers := len(c.problem.Powers)
	for i := range c.paths {
		path := &c.paths[i]
		for _, b := range path.byGrant[rate*powers:][:powers] {
			if b.sent > 0 && path.measured.count >= 2*fewest {
				points = append(points, point{b.sent, b.delivered, path.measured.mean() + b.sinrs/b.sent})
			}
		}
	}
	return points
}
