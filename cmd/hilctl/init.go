package main

import (
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"
)

//go:embed init.yaml
var starterTestbed []byte

func newInitCommand() *cobra.Command {
	var force bool
	cmd := &cobra.Command{
		Use:   "init [FILE]",
		Short: "Write a commented testbed file",
		Long:  `Write a commented testbed to FILE: testbed.yaml by default, or standard output for "-".`,
		Args:  cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			path := append(args, "testbed.yaml")[0]
			if path == "-" {
				_, err := cmd.OutOrStdout().Write(starterTestbed)
				return failed(err)
			}
			if err := writeNew(path, starterTestbed, force); err != nil {
				return err
			}
			cmd.PrintErrf("Wrote %s. Try it with: hilctl sim %[1]s\n", path)
			return nil
		},
	}
	cmd.Flags().BoolVar(&force, "force", false, "replace the file if it exists")
	return cmd
}

// writeNew writes a file, and replaces one that exists only if forced.
func writeNew(path string, data []byte, force bool) error {
	mode := os.O_EXCL
	if force {
		mode = os.O_TRUNC
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|mode, 0o644)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s already exists: choose another name, or replace it with --force", path)
	} else if err != nil {
		return fmt.Errorf("%w: choose a path in a folder that exists and is writable", err)
	}
	_, err = file.Write(data)
	return failed(errors.Join(err, file.Close()))
}
