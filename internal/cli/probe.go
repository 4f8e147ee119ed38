package cli

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"hilctl/hw"
	"hilctl/internal/tools/probe"
)

func newProbeCommand() *cobra.Command {
	o := probe.Options{Slot: 20 * time.Millisecond}
	cmd := &cobra.Command{
		Use:   "probe [ADDRESS]",
		Short: "List ports, or identify a radio and time its round trip",
		Long: `With no address, list this machine's ports. With one, identify the radio there,
time its round trip, and recommend a slot. Only --conformance makes the radio
transmit, for a few slots at its lowest power.`,
		Example:           "  hilctl probe 'serial:///dev/ttyUSB0?baud=921600' --conformance",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: cobra.FixedCompletions(hw.Ports(), cobra.ShellCompDirectiveNoFileComp),
	}
	cmd.Flags().BoolVar(&o.Conformance, "conformance", false, "test the firmware against each rule of the protocol")
	addFlag(cmd, &o.Slot, "slot", "talk in slots of `TIME`", positiveDuration)
	addJSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 && o.Conformance {
			return errors.New("--conformance needs a radio: give its address")
		} else if len(args) == 0 {
			return printResult(cmd, probe.List(os.DirFS("/"), hw.Ports()))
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
