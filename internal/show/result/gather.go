package result

import (
	"math"
	"slices"
	"time"

	"hilctl/control"
	"hilctl/hw"
	"hilctl/internal/testbed"
	"hilctl/sim"
)

// New gathers the result of a run on a testbed.
func New(t *testbed.Testbed, policy string, s *control.Summary, radios []hw.Status) *Run {
	p, timing := t.Problem, s.Timing
	r := &Run{
		Slots: s.Slots, SlotUS: micros(p.Slot), Policy: policy, Score: Number(s.Score), ScoreUnit: ScoreUnit(p), Links: Links(p, s.Links),
		Promises: []Promise{}, Radios: []Radio{}, Dropped: map[string]int64{}, Warnings: []Warning{},
		Timing: Timing{
			MissedSlots: timing.MissedSlots, LateSlots: timing.MissedSlots,
			Wake: SpreadOf(timing.Wake), Poll: SpreadOf(timing.Poll), Decide: SpreadOf(timing.Decide), Push: SpreadOf(timing.Push), Busy: SpreadOf(timing.Busy),
		},
		Oracle: Oracle{s.Search.Slots, float64(s.Search.Solved) / float64(max(s.Search.Slots, 1)), s.Search.MeanGap, s.Search.MeanSteps},
		Grants: Grants{s.Grants.Sent, s.Grants.Dropped, s.Grants.Unconfirmed, s.CutGrants}, Fairness: fairness(s.Links), Notes: []string{},
	}
	for i, a := range s.Adaptation {
		if a != (control.Adaptation{}) {
			r.Links[i].Reports = &ReportError{float64(a.Bias), float64(a.Spread)}
		}
	}
	for i, service := range s.Service {
		// A link that never had data was never tried.
		r.Links[i].Service = &Service{service.Loss, millis(service.LongestGap), millis(service.P99Delay), !service.Heard && s.Links[i].Duty > 0}
	}
	if note := NeverHeard(r.Links); note != "" {
		r.Notes = append(r.Notes, note)
	}
	r.RelativePowers, r.Notes = t.RelativePowers(), append(r.Notes, slices.Concat(ZeroScore(p, s.Score, s.Links), PowerNotes(t))...)
	for i, fared := range s.Promises {
		promise := Promise{
			Name: p.Promises[i].Name, Limit: fared.Limit, Achieved: fared.Achieved, State: fared.State, Unit: t.Units[i], AtLeast: p.Promises[i].AtLeast,
			Price: Number(fared.Price), Excused: fared.Excused, Suspended: fared.Suspended, WindowS: p.Promises[i].Window.Seconds(),
			WindowOnly: p.Promises[i].WindowOnly,
		}
		if fared.Windowed {
			promise.WorstWindow = &fared.WorstWindow
		}
		if fared.Suspended {
			promise.Most = Number(fared.Most)
		}
		r.Promises = append(r.Promises, promise)
	}
	for _, fared := range s.ServicePromises {
		promise := Promise{Name: serviceName(p, fared), Limit: fared.Limit, Achieved: fared.Achieved, State: fared.State, Unit: testbed.ShareOfSlots}
		if fared.Key != "max_loss" {
			promise.Limit, promise.Achieved, promise.Unit = math.Round(1e9*fared.Limit)/1e6, math.Round(1e9*fared.Achieved)/1e6, testbed.Milliseconds
		}
		r.Promises = append(r.Promises, promise)
	}
	r.Notes = append(r.Notes, slices.Concat(lateNotes(s.Slots, radios), guardNotes(p, radios))...)
	for _, s := range radios {
		r.Radios = append(r.Radios, Radio{s.Address.String(), s.Name, s.InService, s.Outages, s.MissedReports, s.LateReports,
			s.CorruptFrames, s.CutWrites, s.DroppedGrants, s.ImpossibleReadings, micros(s.Guard)})
	}
	return r
}

// fairness is unknown if nothing was delivered.
func fairness(links []control.Usage) Number {
	var sum, squares float64
	for _, u := range links {
		sum, squares = sum+float64(u.Rate), squares+float64(u.Rate*u.Rate)
	}
	return Number(sum * sum / (float64(len(links)) * squares))
}

func millis(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// ScoreUnit returns the unit of a problem's score, if it has one.
func ScoreUnit(p *control.Problem) testbed.Unit {
	if p.ScoreIsRate() {
		return testbed.BitsPerSecond
	}
	return ""
}

// Links names each link's usage.
func Links(p *control.Problem, usage []control.Usage) []Link {
	links := []Link{}
	for i, u := range usage {
		_, weight := p.Links[i].Worth()
		links = append(links, Link{Name: p.Links[i].Name, Weight: weight, RateBPS: float64(u.Rate), PowerMW: float64(u.Power), Duty: u.Duty})
	}
	return links
}

func micros(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }

// SpreadOf converts to microseconds.
func SpreadOf(s control.Spread) Spread { return Spread{micros(s.P50), micros(s.P99), micros(s.Max)} }

// QueueOf converts to milliseconds.
func QueueOf(q sim.Queue) *Queue {
	return &Queue{float64(q.Offered), float64(q.Dropped), micros(q.MeanDelay) / 1e3, micros(q.P99Delay) / 1e3, micros(q.MaxDelay) / 1e3}
}
