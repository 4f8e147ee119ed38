package report

import (
	"slices"
	"time"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/record"
	"hilctl/internal/run/state"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
)

// verdicts passes a record's turns through the loop's own accounts, so that a report judges as the run did.
type verdicts struct {
	loop    *control.Loop
	policy  control.Policy
	testbed *testbed.Testbed
	// The loop's slots are the record's less skipped, which leaves out what came before it and its gaps.
	skipped, next int64
	afterGap      bool
	turn          control.Turn
	// suspended is by the present testbed's promises.
	suspended []bool
	// promises holds every promise that has stood, as it last fared.
	promises []result.Promise
}

// bystander is a policy that decides nothing, and a clock that only says that the run had one.
type bystander struct{ *verdicts }

func (bystander) Decide(*control.Slot, *control.Decision) {}
func (bystander) Learn([]control.Booking)                 {}
func (bystander) Now() time.Duration                      { return 0 }
func (bystander) SleepUntil(time.Duration)                {}

func (b bystander) Standing(promise int) control.Standing {
	return control.Standing{Suspended: promise < len(b.suspended) && b.suspended[promise]}
}

// selfAdapting stands in for a policy that does its own link adaptation.
type selfAdapting struct{ bystander }

func (selfAdapting) Adapt(control.Outcome) {}

// standIn has the loop learn the errors of reports as the run's did. For a policy that
// is not known here it does learn them, since that can only withhold a certificate.
func (v *verdicts) standIn(h record.Header) control.Policy {
	recorded, err := policy.New(h.Policy, v.testbed.Problem, policy.Options{Slots: h.Slots, Seed: h.Seed, Settings: h.Settings})
	if _, adapts := recorded.(control.SelfAdapting); adapts && err == nil {
		return selfAdapting{bystander{v}}
	}
	return bystander{v}
}

func newVerdicts(from *record.Reader) (v *verdicts, err error) {
	v = &verdicts{testbed: from.Testbed, afterGap: true, turn: control.Turn{Reports: control.NewReports(from.Testbed.Problem)}}
	v.policy = v.standIn(from.Header)
	config := control.Config{Problem: v.testbed.Problem, Policy: v.policy, Radios: control.Join()}
	if !from.Header.Virtual || len(v.testbed.Faults) > 0 {
		config.Clock = bystander{}
	}
	v.loop, err = control.NewLoop(config)
	return v, err
}

func (v *verdicts) take(e *record.Entry, now *testbed.Testbed) error {
	switch e.Kind {
	case record.KindTurn:
		return v.takeTurn(e.Turn)
	case record.KindCheckpoint:
		// A run that resumed from saved state began with what it had learned of its reports.
		if v.next == 0 && startsRun(e) {
			v.loop.Remember(state.Recall(e.Checkpoint))
		}
	case record.KindGap:
		v.afterGap = true
	case record.KindLimit:
		v.loop.SetLimit(e.Promise, e.Limit)
	case record.KindPrices:
		v.suspended = v.suspended[:0]
		for _, price := range e.Prices {
			v.suspended = append(v.suspended, price < 0)
		}
	case record.KindTestbed:
		v.result()
		change, err := control.NewChange(v.testbed.Problem, now.Problem, v.policy)
		if err != nil {
			return err
		}
		v.loop.Apply(change)
		v.testbed, v.suspended = now, nil
	}
	return nil
}

// startsRun reports whether a checkpoint was taken before the run's first slot.
func startsRun(checkpoint *record.Entry) bool {
	return slices.Equal(checkpoint.Checkpoint["loop.next"], []float64{0})
}

func (v *verdicts) takeTurn(recorded *control.Turn) error {
	if v.afterGap {
		v.skipped, v.afterGap = recorded.Slot-v.next, false
	}
	v.turn = control.Turn{Slot: recorded.Slot - v.skipped, Kind: recorded.Kind, Reports: v.turn.Reports, Grants: recorded.Grants}
	copy(v.turn.Reports, recorded.Reports)
	for i := range v.turn.Reports {
		v.turn.Reports[i].Through -= v.skipped
	}
	if recorded.Kind != control.Closing {
		v.next = v.turn.Slot + 1
	}
	_, err := v.loop.Replay(&v.turn)
	return err
}

// result returns the run so far, and brings promises up to date.
func (v *verdicts) result() *result.Run {
	run := result.New(v.testbed, "", new(v.loop.Summary()), nil)
	for _, promise := range run.Promises {
		if i := slices.IndexFunc(v.promises, func(p result.Promise) bool { return p.Name == promise.Name }); i >= 0 {
			v.promises[i] = promise
		} else {
			v.promises = append(v.promises, promise)
		}
	}
	return run
}
