package probe

import (
	"encoding/json"
	"errors"
	"testing"
	"testing/fstest"
	"time"

	"hilctl/internal/node/sdr/exchange"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

func TestSDRsAreListedBesideThePorts(t *testing.T) {
	ports := List(fstest.MapFS{}, []string{"udp://127.0.0.1:5600"})
	found := exchange.Listing{Drivers: []string{"uhd"}, Devices: []exchange.Listed{{Args: "driver=lime", Label: "LimeSDR", Trouble: "no module"}}}
	testkit.Contains(t, ports.WithSDRs(found, nil).String(), "udp://127.0.0.1:5600", "soapy://driver=lime", "LimeSDR", "no module")
	testkit.Contains(t, ports.WithSDRs(exchange.Listing{Drivers: found.Drivers}, nil).String(), "No SDR is on USB", "addr=")
	testkit.Contains(t, ports.WithSDRs(exchange.Listing{}, nil).String(), "apt install soapysdr-module-uhd")
	absent := testkit.Must(json.Marshal(ports.WithSDRs(exchange.Listing{}, errors.New("install it"))))
	testkit.Contains(t, string(absent), `"ports":[{`, `"sdrs":[]`, `"sdr_note":"SDRs cannot be listed: install it"`)
}

func TestTheGuardAndSlotFollowWhatWasMeasured(t *testing.T) {
	receiver := &exchange.Direction{Frequencies: []exchange.Range{{Min: 70e6, Max: 6e9}}, Gain: exchange.Range{Max: 76}, Antennas: []string{"RX2", "TX/RX"}}
	d := exchange.Description{Timed: true, HasClock: true, Receive: receiver, ClockDoubt: 60 * time.Microsecond, ReceiveLatency: time.Millisecond}
	quick := NewSDR("driver=uhd", phy.MHz, d)
	testkit.Contains(t, quick.String(), "70MHz to 6GHz", "0dB to 76dB", "RX2, TX/RX", "median 1ms", "it cannot", "10ms or longer")
	testkit.Contains(t, string(testkit.Must(json.Marshal(quick))), `"guard_us":200,`, `"recommended_slot_us":10000,`, `"troubles":[]`)

	d.ClockDoubt = 2 * time.Millisecond
	testkit.Contains(t, NewSDR("driver=uhd", phy.MHz, d).String(), "Give its node guard: 3.05ms", "20ms or longer")
	d.Timed, d.Overflows = false, 2
	testkit.Contains(t, NewSDR("driver=other", phy.MHz, d).String(), "It has a clock", "500kHz", "50ms or longer")
	d.HasClock = false
	testkit.Contains(t, NewSDR("driver=uhd", phy.MHz, d).String(), "has no clock", "50ms or longer")
}
