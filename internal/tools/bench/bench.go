// Package bench finds the shortest slot that a testbed can hold on this machine.
package bench

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"go.uber.org/zap"

	"hilctl/hw"
	"hilctl/internal/policies"
	"hilctl/internal/run"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
)

// mostLost is the share of slots that may be missed, or lose a report, at a length that holds.
const mostLost = 0.01

// Result lists the trials, from the longest slot to the shortest.
type Result struct {
	// ShortestUS is 0 if no length held.
	ShortestUS float64 `json:"shortest_slot_us"`
	Radios     int     `json:"radios"`
	Trials     []Trial `json:"trials"`

	hasNodes, hasModems, hasDevices bool
}

// Trial is a run at one length of slot.
type Trial struct {
	SlotUS float64 `json:"slot_us"`
	Holds  bool    `json:"holds"`
	// Refused says why the length could not be tried.
	Refused     string        `json:"refused,omitempty"`
	Slots       int64         `json:"slots"`
	Lost        float64       `json:"lost_share"`
	SolvedShare float64       `json:"exact_share"`
	Timing      result.Timing `json:"timing"`
}

// lengths returns round lengths of slot, rising.
func lengths() (all []time.Duration) {
	for decade := 100 * time.Microsecond; decade < time.Second; decade *= 10 {
		all = append(all, decade, 2*decade, 3*decade, 5*decade)
	}
	return append(all, time.Second)
}

// Run tries each length for the given time. From the testbed's own it goes down
// while they hold, or up until one does. Real radios are polled, and get no grants.
func Run(ctx context.Context, t *testbed.Testbed, set policies.Set, each time.Duration, log *zap.Logger) (*Result, error) {
	r, all, at := &Result{Radios: len(hw.Group(t.Radios)), hasNodes: len(t.Nodes) > 0, hasModems: t.HasModems(), hasDevices: t.HasDevices()}, lengths(), 0
	for at < len(all)-1 && all[at] < t.Problem.Slot {
		at++
	}
	for step := 0; at >= 0 && at < len(all) && ctx.Err() == nil; at += step {
		log.Info("trying", zap.Duration("slot", all[at]))
		trial, err := try(ctx, t, set, all[at], each, log)
		// A stall of the machine's can spoil one trial, so a near miss gets another.
		if err == nil && !trial.Holds && trial.Refused == "" && trial.Lost < 5*mostLost {
			trial, err = try(ctx, t, set, all[at], each, log)
		}
		if err != nil || ctx.Err() != nil {
			return r, err
		}
		if step == 0 {
			step = map[bool]int{true: -1, false: 1}[trial.Holds]
		}
		if step < 0 {
			r.Trials = append(r.Trials, trial)
		} else {
			r.Trials = append([]Trial{trial}, r.Trials...)
		}
		if trial.Holds {
			r.ShortestUS = trial.SlotUS
		}
		if trial.Holds != (step < 0) {
			break
		}
	}
	return r, nil
}

func (t Trial) refusedFor(err error) Trial {
	t.Refused, _, _ = strings.Cut(err.Error(), "\n")
	return t
}

func try(ctx context.Context, t *testbed.Testbed, set policies.Set, slot, length time.Duration, log *zap.Logger) (Trial, error) {
	const fewestSlots = 20
	trial := Trial{SlotUS: float64(slot.Microseconds())}
	t, refusal := t.WithSlot(slot)
	if refusal != nil {
		return trial.refusedFor(refusal), nil
	}
	t.Cell = nil // the neighbours play no part
	r, err := run.Prepare(ctx, t, run.Options{Slots: max(int64(length/slot), fewestSlots), Seed: 1, Policies: set, Mute: true, Log: log.WithOptions(zap.IncreaseLevel(zap.ErrorLevel))})
	if errors.Is(err, hw.ErrTooSlow) {
		return trial.refusedFor(err), nil
	} else if err != nil {
		return trial, err
	}
	run, err := r.Run(ctx)
	var lostReports int64
	for _, radio := range run.Radios {
		lostReports = max(lostReports, radio.MissedReports)
	}
	for _, node := range run.Nodes {
		lostReports = max(lostReports, node.Faults["missed_reports"])
	}
	trial.Slots, trial.Timing, trial.SolvedShare = run.Slots, run.Timing, run.Oracle.ExactShare
	trial.Lost = min(1, float64(run.Timing.MissedSlots+lostReports)/float64(max(run.Slots, 1)))
	trial.Holds = trial.Lost <= mostLost
	return trial, err
}

func (r *Result) String() string {
	micros := func(us float64) time.Duration { return time.Duration(us) * time.Microsecond }
	t := result.NewTable("SLOT", "HOLDS", "LOST", "P99 WAKE-UP", "P99 POLL", "P99 DECISION", "SEARCHES FINISHED")
	for _, trial := range r.Trials {
		if times := trial.Timing; trial.Refused == "" {
			t.Add(micros(trial.SlotUS), map[bool]string{true: "yes", false: "no"}[trial.Holds], fmt.Sprintf("%.2f%%", 100*trial.Lost),
				fmt.Sprintf("%.0fus", times.Wake.P99), fmt.Sprintf("%.0fus", times.Poll.P99), fmt.Sprintf("%.1fus", times.Decide.P99), fmt.Sprintf("%.1f%%", 100*trial.SolvedShare))
		} else {
			t.Add(micros(trial.SlotUS), "no: "+trial.Refused)
		}
	}
	verdict := fmt.Sprintf("The shortest slot that holds here is %v, with at most %.0f%% of slots lost.", micros(r.ShortestUS), 100*mostLost)
	if r.ShortestUS == 0 {
		verdict = "No slot held: try hilctl probe on each radio."
	}
	switch {
	case r.hasModems:
		verdict += "\nThe nodes sent no bursts, so this leaves out their modems' work, and the lead that an SDR needs. A run counts the bursts that come late."
	case r.hasDevices:
		verdict += "\nThe nodes sent no frames, so this leaves out how fast their radios answer, which hilctl probe times."
	case r.hasNodes:
		verdict += "\nThe nodes have no devices and sent no bursts, so this leaves out the work of carrying packets, and all that a modem needs."
	case r.Radios == 0:
		verdict += "\nThe testbed has no radios, so this leaves out their round trip."
	}
	return result.Paragraphs(t.String(), verdict)
}
