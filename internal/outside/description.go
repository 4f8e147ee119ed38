package outside

import (
	"hilctl/control"
	"hilctl/phy"
)

// Description is what a Setup tells any program of the run. Messages index its links, rates and powers.
type Description struct {
	Version int     `json:"version"`
	SlotS   float64 `json:"slot_s"`
	// Slots is 0 for a run with no end.
	Slots             int64      `json:"slots"`
	Seed              uint64     `json:"seed"`
	Channels          int        `json:"channels"`
	Concurrent        bool       `json:"concurrent"`
	MaxGrants         int        `json:"max_grants"`
	SlotPowerMW       float64    `json:"slot_power_mw"`
	Conflicts         [][2]int   `json:"conflicts"`
	Interference      []coupling `json:"interference"`
	ReferencePowerDBm float64    `json:"reference_power_dbm"`
	PowersDBm         []float64  `json:"powers_dbm"`
	Rates             []rate     `json:"rates"`
	Links             []link     `json:"links"`
	Promises          []promise  `json:"promises"`
}

type coupling struct {
	Sender   int     `json:"sender"`
	Receiver int     `json:"receiver"`
	INRDB    float64 `json:"inr_db"`
}

type rate struct {
	Name    string  `json:"name"`
	RateBPS float64 `json:"rate_bps"`
	SNRDB   float64 `json:"snr_db"`
	WidthDB float64 `json:"width_db"`
}

type link struct {
	Name      string  `json:"name"`
	Weight    float64 `json:"weight"`
	Rates     []int   `json:"rates"`
	Powers    []int   `json:"powers"`
	MaxDelayS float64 `json:"max_delay_s"`
	MaxGapS   float64 `json:"max_gap_s"`
	MaxLoss   float64 `json:"max_loss"`
}

type promise struct {
	Name    string  `json:"name"`
	AtLeast bool    `json:"at_least"`
	Limit   float64 `json:"limit"`
	WindowS float64 `json:"window_s"`
	Terms   []term  `json:"terms"`
}

type term struct {
	Link  int     `json:"link"`
	Rate  float64 `json:"rate"`
	Power float64 `json:"power"`
	Duty  float64 `json:"duty"`
}

// Describe describes a run of a valid problem. No list is null in its JSON.
func Describe(p *control.Problem, slots int64, seed uint64) Description {
	d := Description{
		Version: Version, SlotS: p.Slot.Seconds(), Slots: slots, Seed: seed,
		Channels: p.Channels(), Concurrent: p.Medium.Concurrent, MaxGrants: p.MaxGrants(), SlotPowerMW: float64(p.Medium.SlotPower),
		Conflicts: append([][2]int{}, p.Medium.Conflicts...), ReferencePowerDBm: float64(p.ReferencePower),
		PowersDBm: each(p.Powers, func(power phy.DBm) float64 { return float64(power) }),
		Interference: each(p.Medium.Interference, func(c control.Coupling) coupling {
			return coupling{c.From, c.To, float64(max(c.INR, phy.NoSignal))}
		}),
		Rates: each(p.Rates, func(r phy.Rate) rate { return rate{r.Name, float64(r.Rate), float64(r.SNR), float64(r.Width)} }),
		Promises: each(p.Promises, func(pr control.Promise) promise {
			terms := each(pr.Terms, func(t control.Term) term { return term{t.Link, t.Per.Rate, t.Per.Power, t.Per.Duty} })
			return promise{pr.Name, pr.AtLeast, pr.Limit, pr.Window.Seconds(), terms}
		}),
	}
	for i, barred := range p.BarredPowers() {
		l := &p.Links[i]
		_, weight := l.Worth()
		d.Links = append(d.Links, link{
			Name: l.Name, Weight: weight, MaxDelayS: l.MaxDelay.Seconds(), MaxGapS: max(l.MaxGap, 0).Seconds(), MaxLoss: l.MaxLoss,
			Rates: indexesWhere(len(p.Rates), l.AllowsRate), Powers: indexesWhere(len(p.Powers), (^barred).Has),
		})
	}
	return d
}

func each[From, To any](list []From, convert func(From) To) []To {
	converted := make([]To, len(list))
	for i, item := range list {
		converted[i] = convert(item)
	}
	return converted
}

func indexesWhere(count int, holds func(int) bool) []int {
	indexes := []int{}
	for i := range count {
		if holds(i) {
			indexes = append(indexes, i)
		}
	}
	return indexes
}
