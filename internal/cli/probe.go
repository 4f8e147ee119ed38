package cli

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"hilctl/hw"
	"hilctl/internal/lora"
	"hilctl/internal/node/device"
	"hilctl/internal/node/loradev"
	"hilctl/internal/node/sdr"
	"hilctl/internal/tools/probe"
	"hilctl/phy"
)

func newProbeCommand() *cobra.Command {
	o := probe.Options{Slot: 20 * time.Millisecond}
	cmd := &cobra.Command{
		Use:   "probe [ADDRESS]",
		Short: "List ports and SDRs, or identify a radio and time it",
		Long: `With no address, list this machine's ports and SDRs. With one, identify the radio
there, time its round trip, and recommend a slot. Only --conformance makes the
radio transmit, for a few slots at its lowest power.

An SDR's address is soapy:// and its SoapySDR arguments. It is opened to show
what it can be set to, and it never transmits. Nor does a LoRa radio, at
sx1262:// or rak3172://, whose wiring or firmware is checked.`,
		Example:           "  hilctl probe 'serial:///dev/ttyUSB0?baud=921600' --conformance\n  hilctl probe soapy://driver=uhd --bandwidth 2MHz\n  hilctl probe 'sx1262://SPI0.0?busy=GPIO20&reset=GPIO18'",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: cobra.FixedCompletions(hw.Ports(), cobra.ShellCompDirectiveNoFileComp),
	}
	cmd.Flags().BoolVar(&o.Conformance, "conformance", false, "test the firmware against each rule of the protocol")
	addFlag(cmd, &o.Slot, "slot", "talk in slots of `TIME`", positiveDuration)
	bandwidth := phy.MHz
	addFlag(cmd, &bandwidth, "bandwidth", "try an SDR at a sample rate of `HZ`, or a LoRa radio in place of 125kHz", phy.ParseHertz)
	addJSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 && o.Conformance {
			return errors.New("--conformance needs a radio: give its address")
		} else if len(args) == 0 {
			return printResult(cmd, probe.List(os.DirFS("/"), hw.Ports()).WithSDRs(sdr.List(cmd.Context())))
		}
		if soapyArgs, isSDR := strings.CutPrefix(args[0], probe.SDRScheme); isSDR && o.Conformance {
			return errors.New("--conformance tests a radio's firmware, and an SDR runs hilctl's own modem: leave it out")
		} else if isSDR {
			return probeSDR(cmd, soapyArgs, bandwidth)
		}
		if lora.IsAddress(args[0]) && o.Conformance {
			return errors.New("--conformance tests hilctl's wire protocol, which a LoRa radio does not speak: leave it out")
		} else if lora.IsAddress(args[0]) {
			if !cmd.Flags().Changed("bandwidth") {
				bandwidth = lora.Bandwidths[0]
			}
			return probeLoRa(cmd, args[0], bandwidth)
		}
		address, err := hw.ParseAddress(args[0])
		if err != nil {
			return err
		}
		port, err := hw.Open(address)
		if err != nil {
			return err
		}
		res, err := probe.Run(cmd.Context(), address, port, hw.NewClock(), o)
		if err := errors.Join(err, port.Close()); err != nil {
			return failed(err)
		}
		if err = printResult(cmd, res); len(res.Failed()) > 0 {
			return failed(fmt.Errorf("the radio breaks these rules: %s", strings.Join(res.Failed(), ", ")))
		}
		return err
	}
	return cmd
}

func probeSDR(cmd *cobra.Command, args string, bandwidth phy.Hertz) error {
	description, err := sdr.Describe(cmd.Context(), args, bandwidth)
	if errors.Is(err, sdr.ErrUnavailable) {
		return failed(err)
	} else if err != nil {
		return err
	}
	return printResult(cmd, probe.NewSDR(args, bandwidth, description))
}

func probeLoRa(cmd *cobra.Command, text string, bandwidth phy.Hertz) error {
	address, err := lora.ParseAddress(text)
	if err != nil {
		return err
	}
	if !slices.Contains(lora.Bandwidths, bandwidth) {
		return fmt.Errorf("LoRa radios have no --bandwidth of %v: use one of %v", bandwidth, lora.Bandwidths)
	}
	driver := func(c lora.Channel) lora.Radio { return loradev.Driver(cmd.Context(), address, c) }
	res, err := probe.RunLoRa(text, address, bandwidth, driver, device.Now)
	if err != nil {
		return failed(err)
	}
	return printResult(cmd, res)
}
