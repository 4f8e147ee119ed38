package probe

import (
	"errors"
	"strings"
	"testing"
	"time"

	"hilctl/internal/lora"
	"hilctl/internal/testkit"
)

// slowRadio takes so long to tune, in the low band only if lowBand. It has no Transmit, so a probe that sent would panic.
type slowRadio struct {
	lora.Radio
	channel      lora.Channel
	lowBand      bool
	tuning, time time.Duration
	open         int
}

func (r *slowRadio) Start() (lora.Identity, error) {
	if r.open++; r.lowBand != (r.channel.Frequency < 600e6) {
		return lora.Identity{}, errors.Join(lora.ErrUnavailable, lora.ErrOtherBand)
	}
	return lora.Identity{Model: "SX1262"}, nil
}

func (r *slowRadio) Tune(int, int) error { r.time += r.tuning; return nil }
func (r *slowRadio) Listen() error       { return nil }
func (r *slowRadio) Idle() error         { return nil }
func (r *slowRadio) Close() error        { r.open--; return nil }

func TestAProbeNamesTheGuardAndTheSlotsOfALoRaRadioInEitherBand(t *testing.T) {
	for _, c := range []struct {
		radio             slowRadio
		guardUS, shortest float64
		trouble           string
	}{
		{slowRadio{tuning: time.Millisecond}, 4e3, 90e3, ""},
		{slowRadio{tuning: 38 * time.Millisecond}, 10e3, 140e3, "guard: 10ms"},
		{slowRadio{tuning: time.Millisecond, lowBand: true}, 4e3, 90e3, "433MHz"},
	} {
		r := &c.radio
		found := testkit.Must(RunLoRa("", lora.Typical(lora.SX1262), 125e3, func(channel lora.Channel) lora.Radio { r.channel = channel; return r }, func() time.Duration { return r.time }))
		if troubles := strings.Join(found.Troubles, ""); found.GuardUS != c.guardUS || found.ShortestSlotUS != c.shortest || r.open != 0 || !strings.Contains(troubles, c.trouble) || (troubles == "") != (c.trouble == "") {
			t.Errorf("%+v gives %+v", r, found)
		}
	}
}
