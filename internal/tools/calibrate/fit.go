package calibrate

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/optimize"

	"hilctl/internal/show/result"
	"hilctl/phy"
)

// Result is a measured rate table.
type Result struct {
	Rates []Rate `json:"rates"`
}

// Rate is one row. If it is not Measured, SNR and Width are the testbed's, moved only as far as the outcomes demand.
type Rate struct {
	Name     string  `json:"name"`
	RateBPS  float64 `json:"rate_bps"`
	SNR      float64 `json:"snr_db"`
	Width    float64 `json:"width_db"`
	Before   float64 `json:"snr_before_db"`
	Slots    int     `json:"slots"`
	Measured bool    `json:"measured"`
	Note     string  `json:"note,omitempty"`
}

// fewest is how many slots must get through, and how many be lost, for a fit.
const fewest = 5

// Fit returns the table, from the outcomes so far.
func (s *Sweep) Fit() *Result {
	r := &Result{}
	for i, rate := range s.problem.Rates {
		row := Rate{Name: rate.Name, RateBPS: float64(rate.Rate), SNR: float64(rate.SNR), Width: float64(rate.Width), Before: float64(rate.SNR)}
		row.fit(s.counts.place(i), float64(s.rates[i].aim))
		row.SNR, row.Width = math.Ceil(row.SNR*100-1e-6)/100, math.Round(row.Width*100)/100
		r.Rates = append(r.Rates, row)
	}
	return r
}

func (r *Rate) fit(outcomes placed, aim float64) {
	var delivered float64
	lowestDelivery, highestLoss := math.Inf(1), math.Inf(-1)
	for _, b := range outcomes.points {
		r.Slots, delivered = r.Slots+int(b.sent), delivered+b.delivered
		if b.delivered > 0 {
			lowestDelivery = min(lowestDelivery, b.sinr)
		}
		if b.delivered < b.sent {
			highestLoss = max(highestLoss, b.sinr)
		}
	}
	switch {
	case r.Slots < 2*fewest:
		r.Note = "too few slots: run for longer"
	case outcomes.by == guesswork:
		r.Note = "the channel changes between frames, and its lost frames gave no SNR: use a steadier link, such as a cable"
	case delivered < fewest:
		r.SNR, r.Note = max(r.SNR, highestLoss+1), fmt.Sprintf("still lost at %.1fdB: allow more power, or use a better link", highestLoss)
	case float64(r.Slots)-delivered < fewest:
		r.SNR, r.Note = min(r.SNR, lowestDelivery), fmt.Sprintf("still gets through at %.1fdB: allow less power, or add an attenuator", lowestDelivery)
	case outcomes.by == steadyMean:
		r.fitFewPoints(outcomes.points)
	case highestLoss <= lowestDelivery:
		// Outcomes that do not overlap show a step, and the likelihood has no peak.
		r.SNR, r.Width, r.Measured = lowestDelivery, 0, true
		if highestLoss == lowestDelivery {
			r.SNR += 0.5 / binsPerDB
		} else if lowestDelivery-highestLoss > 1 {
			r.Note = fmt.Sprintf("it may be as low as %.1fdB: give more --slots, or list powers in finer steps", highestLoss)
		}
	default:
		r.fitCurve(outcomes, aim)
	}
}

// stray is the chance allowed to any outcome, so that a few odd ones cannot bend the curve.
const stray = 1e-3

// A curve that is wider than this, in dB, is taken for a fault. Where frames bring the SNRs, it would be the channel's.
const widestSounded, widestFramed = 10.0, 2.0

// misfitOf returns minus the log-likelihood of a logistic curve, with a share of the frames erased at any SINR.
func misfitOf(points []point, midpoint, width, erased float64) (sum float64) {
	for _, p := range points {
		chance := stray + (1-stray-erased)/(1+math.Exp((midpoint-p.sinr)/width))
		sum -= p.delivered*math.Log(chance) + (p.sent-p.delivered)*math.Log(1-chance)
	}
	return sum
}

// fitCurve finds the likeliest logistic curve.
func (r *Rate) fitCurve(outcomes placed, aim float64) {
	misfit := func(x []float64) float64 { return misfitOf(outcomes.points, x[0], math.Exp(x[1]), stray) }
	widest := widestFramed
	if outcomes.by == sounding {
		widest = widestSounded
	}
	found, err := optimize.Minimize(optimize.Problem{Func: misfit}, []float64{aim, 0}, nil, &optimize.NelderMead{SimplexSize: 1})
	if err != nil || !(found.X[1] < math.Log(widest)) || !(math.Abs(found.X[0]) < reach-25) {
		r.Note = "its losses do not follow the SNR: check the radio's reports, and for interference"
		return
	}
	r.Width, r.Measured = math.Exp(found.X[1]), true
	r.SNR = found.X[0] + r.Width*math.Log(9)
}

// YAML returns the table as a file that a testbed can name.
func (r *Result) YAML() []byte {
	var out strings.Builder
	out.WriteString("# Measured by hilctl calibrate. Name this file in a testbed with rates: {file: PATH}\nversion: 1\nrates:\n")
	for _, rate := range r.Rates {
		fmt.Fprintf(&out, "  - {name: %s, rate: %sbps, snr: %.2fdB, width: %.2fdB}", strconv.Quote(rate.Name), strconv.FormatFloat(rate.RateBPS, 'f', -1, 64), rate.SNR, rate.Width)
		if rate.Note != "" {
			out.WriteString(" # " + rate.Note)
		}
		out.WriteString("\n")
	}
	return []byte(out.String())
}

func (r *Result) String() string {
	t := result.NewTable("RATE", "BEFORE", "SNR", "WIDTH", "SLOTS", "NOTE")
	for _, rate := range r.Rates {
		note := rate.Note
		if !rate.Measured {
			note = "not measured: " + note
		}
		t.Add(rate.Name, phy.DB(rate.Before), phy.DB(rate.SNR), phy.DB(rate.Width), rate.Slots, note)
	}
	return t.String()
}
