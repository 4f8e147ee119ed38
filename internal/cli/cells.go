package cli

import (
	"errors"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"hilctl/internal/cells"
	"hilctl/internal/policies"
	"hilctl/internal/tools/celldemo"
	"hilctl/phy"
)

const natsTokenVariable = "HILCTL_NATS_TOKEN"

func newCellsCommand(set policies.Set) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "cells",
		Short: "Run several controllers that agree how to split a budget",
		Long: `Each cell has its own controller, radios and testbed file. Cells talk to their
neighbours over NATS, and split the site's budgets of power and airtime. Shares
are long-run averages: slots are not aligned between cells.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newCellsDemoCommand(), newCellsRunCommand(set), newCellsServeCommand())
	return cmd
}

func addTrialFlags(cmd *cobra.Command, o *cells.Options) {
	addFlag(cmd, &o.Lose, "lose", "for trials, throw away `SHARE` of the messages, such as 10%", func(text string) (float64, error) {
		share, err := phy.ParseShare(text)
		if err == nil && (share < 0 || share > 1) {
			err = errors.New("give 0% to 100%")
		}
		return share, err
	})
	addFlag(cmd, &o.Delay, "delay", "for trials, hold each message for `TIME`", positiveDuration)
}

func addNATSTokenFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("nats-token-file", "", "take the token for NATS from `FILE`, in place of $"+natsTokenVariable)
}

func newCellsRunCommand(set policies.Set) *cobra.Command {
	cmd := takesTestbed(&cobra.Command{
		Use:     "run FILE",
		Short:   "Run one cell in real time",
		Example: "  hilctl cells run north.yaml --serve 4222\n  hilctl cells run south.yaml --nats nats://127.0.0.1:4222",
	})
	loop, o, flags := addRunFlags(cmd, set), new(cells.Options), cmd.Flags()
	flags.StringVar(&o.URL, "nats", "", "use the NATS server at `URL`, or a cluster's URLs with commas between")
	flags.StringVar(&o.Serve, "serve", "", "start a NATS server at `ADDR`, which is on loopback unless there is a token")
	tokenFile := addNATSTokenFlag(cmd)
	flags.StringVar(&o.Credentials, "nats-creds", "", "sign in to NATS with the credentials in `FILE`")
	flags.StringVar(&o.CA, "nats-ca", "", "trust the TLS authority in `FILE`")
	flags.StringVar(&o.Certificate, "nats-cert", "", "show the TLS certificate in `FILE`")
	flags.StringVar(&o.Key, "nats-key", "", "the certificate's key is in `FILE`")
	addTrialFlags(cmd, o)
	cmd.MarkFlagsRequiredTogether("nats-cert", "nats-key")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if (o.URL == "") == (o.Serve == "") {
			return errors.New("a cell needs one NATS server: give --nats URL, or start one with --serve 4222")
		}
		if o.Token, err = readToken(*tokenFile, natsTokenVariable); err != nil {
			return err
		}
		loop.Site, loop.Files.Inputs = o, []string{*tokenFile, o.Credentials, o.CA, o.Certificate, o.Key}
		return loop.runFile(cmd, args)
	}
	return cmd
}

func newCellsServeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve [ADDR]",
		Short: "Run only the embedded NATS server",
		Long:  "Serve NATS at ADDR, which is 4222 by default. It is on loopback unless there is a token.",
		Args:  cobra.MaximumNArgs(1),
	}
	tokenFile := addNATSTokenFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		token, err := readToken(*tokenFile, natsTokenVariable)
		if err != nil {
			return err
		}
		server, err := cells.Serve(append(args, "4222")[0], token)
		if err != nil {
			return err
		}
		defer server.Close()
		newConsole(cmd).log.Info("serving NATS", zap.String("url", server.URL()))
		<-cmd.Context().Done()
		return nil
	}
	return cmd
}

func newCellsDemoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch four simulated cells agree, beside the central optimum",
		Args:  cobra.NoArgs,
	}
	var o cells.Options
	var seed uint64
	slots := int64(12_000)
	addFlag(cmd, &slots, "slots", "stop after `N` slots", wholeNumber(100, 1_000_000))
	addSeedFlag(cmd, &seed)
	addTrialFlags(cmd, &o)
	addJSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c := newConsole(cmd)
		demo, err := celldemo.NewDemo(cmd.Context(), slots, seed, o, c.log)
		if err != nil {
			return failed(err)
		}
		c.log.Info("four cells in a ring share a power budget and one channel's airtime, over NATS")
		stop := c.showProgress("slots", slots, demo.Progress, 5*time.Second)
		res, err := demo.Run(cmd.Context())
		if stop(); err != nil {
			return failed(err)
		}
		return printResult(cmd, res)
	}
	return cmd
}
