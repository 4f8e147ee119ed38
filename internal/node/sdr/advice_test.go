package sdr

import (
	"strings"
	"testing"
	"time"

	"hilctl/internal/modem"
	"hilctl/internal/node/device"
	"hilctl/internal/node/sdr/exchange"
	"hilctl/phy"
)

type unconcerned struct{ device.Listener }

func (unconcerned) Sent(int64, time.Duration) {}

func TestAdviceOnLateBurstsNeverShortensTheSlot(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		timed  bool
		grant  time.Duration
		ending string
	}{
		{true, 6 * ms, "slot to 20ms or more"},
		{true, 20 * ms, "slot to 40ms or more"},
		{true, 49800 * time.Microsecond, "slot to 100ms or more"},
		{false, 50 * ms, "guard to 16ms, in a slot of 100ms"},
		{false, 200 * ms, "guard to 16ms"},
	} {
		sdr := &client{listener: unconcerned{}, settings: modem.Settings{Args: "driver=uhd", SampleRate: phy.MHz, Timed: c.timed, Guard: 8 * ms}}
		sdr.Send(device.Grant{Start: time.Hour, End: time.Hour + c.grant}, nil)
		sdr.Send(device.Grant{End: ms}, nil)
		a := adviser{settings: &sdr.settings, longestGrant: &sdr.longestGrant}
		if got := a.advice(exchange.Late); !strings.HasSuffix(got, c.ending) {
			t.Errorf("%+v: %s", c, got)
		}
	}
}
