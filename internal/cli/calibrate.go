package cli

import (
	"errors"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"hilctl/internal/run"
	"hilctl/internal/testbed"
	"hilctl/internal/tools/calibrate"
)

func newCalibrateCommand() *cobra.Command {
	cmd := takesTestbed(&cobra.Command{
		Use:   "calibrate FILE",
		Short: "Measure the rate table on the radios",
		Long: `Sweep the testbed's rates and powers, within its budgets of power and duty, and fit
an error curve to each rate. This transmits. A testbed with no radios or devices is simulated.`,
		Example: "  hilctl calibrate testbed.yaml --out rates.yaml",
	})
	var o run.Options
	var out string
	addSlotsFlag(cmd, &o.Slots, 0, "sweep for `N` slots, in place of 600 for each rate")
	addSeedFlag(cmd, &o.Seed)
	cmd.Flags().StringVar(&out, "out", "", "write the table to `FILE`, which a testbed names with rates: {file: FILE}")
	claims := addForceFlag(cmd)
	addJSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t, err := testbed.Load(args[0])
		if err != nil {
			return err
		}
		// An earlier table is a measurement, which cannot be made again at will.
		claims.Inputs = t.Inputs()
		if err := claims.Claim(out, nil); err != nil {
			return err
		}
		if t, err = t.WithFinePowers(); err != nil {
			return err
		}
		if o.Slots == 0 {
			o.Slots = 600 * int64(len(t.Problem.Rates))
		}
		c, sweep := newConsole(cmd), calibrate.NewSweep(t.Problem)
		o.Log, o.Custom, o.Virtual, o.Filler = c.log, sweep, !t.HasRadios() && !t.HasDevices(), true
		r, err := run.Prepare(cmd.Context(), t, o)
		if err != nil {
			return err
		}
		stop := c.showProgress("slots", o.Slots, r.Progress, 10*time.Second)
		_, err = r.Run(cmd.Context())
		if stop(); err != nil {
			return failed(err)
		}
		res := sweep.Fit()
		if err = printResult(cmd, res); !slices.ContainsFunc(res.Rates, func(r calibrate.Rate) bool { return r.Measured }) {
			return failed(errors.New("no rate could be measured: the notes say why"))
		} else if out == "" {
			c.log.Info("add --out rates.yaml to keep the table")
			return err
		}
		return errors.Join(err, writeFile(out, res.YAML()))
	}
	return cmd
}
