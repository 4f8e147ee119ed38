package optimum

import (
	"slices"

	"hilctl/control"
	"hilctl/phy"
)

// leastRate is the share of the peak rate that stands in for zero, where a slope may be infinite.
const leastRate = 1e-9

// slopeTrend returns how often a utility's slope turns from falling to rising, and whether it ever rises.
func slopeTrend(p *control.Problem, utility control.Utility) (dips int, rises bool) {
	const samples = 2048
	previous, falling := utility.Slope(p.Rates.Peak()*leastRate), false
	for i := 1; i <= samples; i++ {
		share := float64(i) / samples
		slope := utility.Slope(p.Rates.Peak() * phy.BitRate(share*share))
		if slope > previous*(1+1e-9) {
			if rises = true; falling {
				dips++
			}
			falling = false
		} else if slope < previous*(1-1e-9) {
			falling = true
		}
		previous = slope
	}
	return dips, rises
}

func isConcave(p *control.Problem, utility control.Utility) bool {
	_, rises := slopeTrend(p, utility)
	return !rises
}

func isSShaped(p *control.Problem, utility control.Utility) bool {
	dips, _ := slopeTrend(p, utility)
	return dips == 0
}

// Concave reports whether every link's utility is concave.
func Concave(p *control.Problem) bool {
	for _, link := range p.Links {
		switch utility, _ := link.Worth(); utility.(type) {
		case control.Log, control.Linear, control.AlphaFair:
		default:
			if !isConcave(p, utility) {
				return false
			}
		}
	}
	return true
}

// plainBound is the score if every link had the top rate all the time, or all that a cap on its rate allows. It takes no search.
func plainBound(p *control.Problem) float64 {
	most := slices.Repeat([]phy.BitRate{p.Rates.Peak()}, len(p.Links))
	for _, promise := range p.Promises {
		isCap := promise.IsCap()
		for _, term := range promise.Terms {
			if isCap && term.Per.Rate != 0 {
				most[term.Link] = min(most[term.Link], phy.BitRate(promise.Limit/term.Per.Rate))
			}
		}
	}
	return p.Score(most)
}
