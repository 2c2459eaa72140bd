package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/emu-netlab/emu/experiments"
	"github.com/emu-netlab/emu/internal/experiment/sweep"
	"github.com/emu-netlab/emu/internal/paper/reproduce"
	"github.com/emu-netlab/emu/internal/results/report"
	"github.com/emu-netlab/emu/internal/results/result"
)

type reproduceFlags struct {
	file                experimentFlags
	run                 sweep.Options
	quick, check, quiet bool
}

func reproduceCommand() *cobra.Command {
	var f reproduceFlags
	cmd := &cobra.Command{
		Use:   "reproduce [PAPER|DIR]",
		Short: "Run a paper's experiments, and set each claim beside our figure",
		Long: `Run a paper's experiments, and set each claim beside our figure. With no paper, run all that are built in.

A claim is reproduced if its 95% interval lies inside the accepted range, differs if it lies outside, and is
inconclusive otherwise. A claim that differs is a finding, and leaves the exit status 0. A failed experiment does not.`,
		Example: `  emu reproduce flooding --quick
  emu reproduce ./mypaper --out results/mypaper`,
		Args: cobra.MaximumNArgs(1),
		RunE: f.reproduce,
	}
	f.file.register(cmd)
	f.file.registerClock(cmd)
	jobsFlag(cmd, &f.run)
	cmd.ValidArgsFunction = func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
		return reproduce.Builtins(experiments.Builtin()), cobra.ShellCompDirectiveDefault
	}
	flags := cmd.Flags()
	flags.BoolVar(&f.quick, "quick", false, "run smaller experiments, all five papers in about two minutes")
	flags.BoolVar(&f.check, "check", false, "only check the claims against the experiment files")
	flags.StringVarP(&f.run.Out, "out", "o", "", "store results in `DIR`, which must be new or empty (default results/reproduce-<time>)")
	flags.BoolVar(&f.run.Resume, "resume", false, "keep the finished runs in --out, make the others, and judge the claims again")
	flags.BoolVarP(&f.quiet, "quiet", "q", false, "print no progress or warnings")
	return cmd
}

func (f *reproduceFlags) reproduce(cmd *cobra.Command, args []string) error {
	names := args
	if len(args) == 0 {
		names = reproduce.Builtins(experiments.Builtin())
	}
	if err := f.chooseFolder(); err != nil {
		return err
	}
	if f.run.Emu, _ = os.Executable(); !f.quiet {
		f.run.Progress = cmd.ErrOrStderr()
	}
	status := result.Passed
	var failures []error
	for _, name := range names {
		opts := f.run
		if len(args) == 0 {
			opts.Out = filepath.Join(opts.Out, name)
		}
		results, err := f.reproducePaper(cmd, name, opts)
		if err = errors.Join(err, cmd.Context().Err()); err != nil {
			return err
		}
		for _, r := range results {
			status = status.Worse(r.Status)
			if r.Status != result.Passed {
				printResult(cmd.OutOrStdout(), r)
				failures = append(failures, fmt.Errorf("%s: the experiment %s did not pass", name, filepath.Base(r.Dir)), runErrors(r))
			}
		}
	}
	return exitFor(status, errors.Join(failures...))
}

func (f *reproduceFlags) chooseFolder() error {
	if f.run.Out == "" && f.run.Resume {
		return errors.New("--resume needs --out, to name the folder of the unfinished results")
	} else if f.run.Out == "" {
		f.run.Out = filepath.Join("results", fmt.Sprintf("reproduce-%s", time.Now().Format("20060102-150405")))
	}
	if entries, _ := os.ReadDir(f.run.Out); len(entries) > 0 && !f.run.Resume && !f.check {
		return fmt.Errorf("%s: %w; name another with --out, or go on with --resume", f.run.Out, result.ErrNotEmpty)
	}
	return nil
}

// reproducePaper prints a paper's findings, and returns the results behind them.
func (f *reproduceFlags) reproducePaper(cmd *cobra.Command, name string, run sweep.Options) ([]*result.Result, error) {
	f.file.opts.Admit = !f.check
	opts, err := f.file.options(cmd)
	if err != nil {
		return nil, err
	}
	paper, err := reproduce.Open(name, experiments.Builtin())
	if err != nil {
		return nil, err
	}
	if run.Progress != nil && !f.check {
		fmt.Fprintf(run.Progress, "%s: checking the experiments and their topologies\n", paper.Name)
	}
	plan, err := paper.Plan(cmd.Context(), f.quick, opts)
	if err != nil {
		return nil, err
	}
	defer plan.Close()
	if f.check {
		fmt.Fprintf(cmd.OutOrStdout(), "%s: ok\n", name)
		return nil, nil
	}
	outcome, err := plan.Run(cmd.Context(), run)
	if err != nil {
		return nil, err
	}
	report.PrintClaims(cmd.OutOrStdout(), outcome)
	fmt.Fprintf(cmd.OutOrStdout(), "%s: %s; results in %s\n", paper.Name, outcome.Tally(), run.Out)
	return outcome.Results(), nil
}
