package cli

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"hilctl/control/converge"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
)

func newConvergeCommand() *cobra.Command {
	cmd := takesTestbed(&cobra.Command{
		Use:   "converge FILE",
		Short: "Measure the paper's algorithm against its theorems",
		Long: `Run the paper's policies for several horizons T, and set each measured quantity
beside its bound, with the constants worked out for this testbed. Slots are drawn
independently from its channel, as the paper assumes. The plot has the main
theorems, after any bound that is broken. The table and the JSON have them all.`,
		Example: "  hilctl converge testbed.yaml --plot converge.svg",
	})
	var o converge.Options
	flags, seeds, plot := &channelFlags{slots: 2000}, int64(20), ""
	addFlag(cmd, &flags.slots, "slots", "draw from `N` slots of the channel", wholeNumber(1, 1_000_000))
	addSeedFlag(cmd, &flags.seed)
	addFlag(cmd, &seeds, "seeds", "take each mean over `N` runs", wholeNumber(1, 100_000))
	cmd.Flags().Int64SliceVar(&o.Horizons, "horizons", []int64{100, 300, 1000, 3000, 10000}, "try the horizons `T1,T2`")
	cmd.Flags().StringVar(&plot, "plot", "", "draw the main bounds in `FILE`: .svg, .png or .pdf")
	addJSONFlag(cmd)
	claims := addForceFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t, err := testbed.Load(args[0])
		if err != nil {
			return err
		}
		slices.Sort(o.Horizons)
		if o.Horizons = slices.Compact(o.Horizons); len(o.Horizons) < 2 || o.Horizons[0] < 2 {
			return errors.New("--horizons needs two or more values, each 2 or more: write it like --horizons 100,1000,10000")
		}
		samples, _, err := flags.draw(t)
		claims.Inputs = t.Inputs()
		if err := errors.Join(err, claimPlot(claims, plot)); err != nil {
			return err
		}
		o.Seeds, o.Seed = int(seeds), flags.seed
		newConsole(cmd).warnOf(t).Info("sweeping", zap.Int64s("horizons", o.Horizons), zap.Int("seeds", o.Seeds))
		study, err := converge.Sweep(cmd.Context(), t.Problem, samples, o)
		if errors.Is(err, converge.ErrInfeasible) {
			return notKept(fmt.Errorf("%w: hilctl optimum says why", err))
		} else if err != nil {
			return failed(err)
		}
		res := result.NewStudy(study)
		if err = printResult(cmd, res); plot != "" {
			err = errors.Join(err, failed(res.Plot(plot)))
		}
		return err
	}
	return cmd
}
