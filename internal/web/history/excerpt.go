package history

import (
	"errors"
	"fmt"
	"math"
	"strconv"

	"hilctl/control"
)

// ExcerptLinks is the most links in an excerpt. It bounds what a client costs the slot path.
const ExcerptLinks = 8

// ErrNoSuchLink answers a request for links that the testbed lacks.
var ErrNoSuchLink = errors.New("there is no such link")

// Value is a figure, or NaN where nothing is known.
type Value float32

// MarshalJSON writes null for a gap.
func (v Value) MarshalJSON() ([]byte, error) {
	const shortest, bits = -1, 32
	if math.IsNaN(float64(v)) || math.IsInf(float64(v), 0) {
		return []byte("null"), nil
	}
	return strconv.AppendFloat(nil, float64(v), 'f', shortest, bits), nil
}

// Excerpt is the history of a few neighbouring links.
type Excerpt struct {
	// StepSeconds is the time that a point covers, and EndSlot the first slot after the newest point.
	StepSeconds float64 `json:"step_s"`
	EndSlot     int64   `json:"end_slot"`
	// From is the index of the first of the Links, among the testbed's TotalLinks.
	From       int    `json:"from"`
	TotalLinks int    `json:"total_links"`
	Links      []Link `json:"links"`
}

// Link has a value of each kind for each step, oldest first.
type Link struct {
	Name       string  `json:"name"`
	Rate       []Value `json:"rate_bps"`
	Power      []Value `json:"power_mw"`
	SNR        []Value `json:"snr_db"`
	ChosenRate []Value `json:"chosen_rate_bps"`
	Delay      []Value `json:"delay_ms"`
}

// NewExcerpt makes room for the links from the given index on.
func NewExcerpt(links []control.Link, from int) (*Excerpt, error) {
	if from < 0 || from >= len(links) {
		return nil, fmt.Errorf("%w: from must be 0 to %d", ErrNoSuchLink, len(links)-1)
	}
	room := func() []Value { return make([]Value, 0, Depth) }
	e := &Excerpt{From: from, TotalLinks: len(links)}
	for _, link := range links[from:min(from+ExcerptLinks, len(links))] {
		e.Links = append(e.Links, Link{link.Name, room(), room(), room(), room(), room()})
	}
	return e, nil
}

// Fill copies the steps that are over into an excerpt.
func (h *History) Fill(e *Excerpt) {
	e.StepSeconds, e.EndSlot = float64(h.stepSlots)*h.slot.Seconds(), h.ended*h.stepSlots
	steps := min(h.ended, Depth)
	for i := range e.Links {
		l := &e.Links[i]
		l.Rate, l.Power, l.SNR, l.ChosenRate, l.Delay = l.Rate[:steps], l.Power[:steps], l.SNR[:steps], l.ChosenRate[:steps], l.Delay[:steps]
		for s := range steps {
			p := &h.row(h.ended - steps + s)[e.From+i]
			l.Rate[s], l.Power[s], l.SNR[s], l.ChosenRate[s], l.Delay[s] = p.rate, p.power, p.snr, p.chosenRate, p.delay
		}
	}
}
