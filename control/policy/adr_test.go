package policy_test

import (
	"fmt"
	"testing"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

// adrDevice is one link under lorawan-adr, with sf12 to sf7 and no caps.
type adrDevice struct {
	*control.Problem
	policy control.Policy
	slot   *control.Slot
}

func newADRDevice(settings map[string]string) adrDevice {
	p := parse("version: 1\nslot: 2s\nrates: {table: lora-airtime, bandwidth: 125kHz}\npowers: [2dBm, 5dBm, 8dBm, 11dBm, 14dBm]\nreference_power: 14dBm\nlinks: [{name: a, sim: {snr: 0dB}}]\n").Problem
	return adrDevice{p, testkit.Must(policy.New("lorawan-adr", p, policy.Options{Settings: settings})), control.NewSlot(p)}
}

func (d adrDevice) grant() control.Grant {
	var out control.Decision
	d.policy.Decide(d.slot, &out)
	return out.Grants[0]
}

// send has so many frames arrive with an SNR, or be lost if that is NoSignal.
func (d adrDevice) send(frames int, snr phy.DB) {
	for range frames {
		o := control.Outcome{Grant: d.grant(), Fate: control.Sent, SNR: phy.NoSignal}
		if snr != phy.NoSignal {
			o.Success, o.Measured, o.MeasuredSNR = 1, true, snr
		}
		d.policy.(control.SelfAdapting).Adapt(o)
	}
}

func (d adrDevice) setting() string {
	g := d.grant()
	return fmt.Sprint(d.Rates[g.Rate].Name, " ", d.Powers[g.Power])
}

func TestADRFollowsLoRaWAN(t *testing.T) {
	d := newADRDevice(nil)
	for _, step := range []struct {
		why    string
		frames int
		snr    phy.DB
		want   string
	}{
		{"it starts at its sturdiest", 0, 0, "sf12 14dBm"},
		{"2.5 dB over the margin is no step", 1, -7.5, "sf12 14dBm"},
		{"7 dB is two", 1, -3, "sf10 14dBm"},
		{"17 dB is three rates and two powers", 1, 12, "sf7 8dBm"},
		{"3.5 dB is left after those", 1, 12, "sf7 5dBm"},
		{"the best of 20 frames counts", 19, 5, "sf7 5dBm"},
		{"6.5 dB too little is two powers", 1, 5, "sf7 11dBm"},
		{"it waits for an answer", 95, phy.NoSignal, "sf7 11dBm"},
		{"then goes to its highest power", 1, phy.NoSignal, "sf7 14dBm"},
		{"and then slows down", 32, phy.NoSignal, "sf8 14dBm"},
		{"to its sturdiest", 200, phy.NoSignal, "sf12 14dBm"},
		{"and comes back", 1, 5, "sf7 14dBm"},
		{"the network never slows it", 40, -7, "sf7 14dBm"},
	} {
		if d.send(step.frames, step.snr); d.setting() != step.want {
			t.Fatalf("%s: it sends at %s, want %s", step.why, d.setting(), step.want)
		}
	}
}

func TestADRTakesAMargin(t *testing.T) {
	d := newADRDevice(map[string]string{"margin": "4dB"})
	if d.send(1, -7); d.setting() != "sf9 14dBm" {
		t.Errorf("it sends at %s", d.setting())
	}
	testkit.Mentions(t, policy.CheckSetting("lorawan-adr", "margin", "-1dB"), "0dB to 40dB")
}
