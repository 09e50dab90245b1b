package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/text/spelling"
)

func usageError(cmd *cobra.Command, err error) error {
	return fmt.Errorf("%w; see `%s --help`", err, cmd.CommandPath())
}

// arguments accepts from least to most arguments.
func arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return usageError(cmd, fmt.Errorf("the usage is `hindsight %s`, but it was given %s", cmd.Use, console.Count(len(args), "argument")))
		}
		if i := slices.Index(args, ""); i >= 0 {
			return fmt.Errorf("argument %d is empty", i+1)
		}
		return nil
	}
}

// flagError adds to an unknown flag the commands that have it, or else the one
// that was likely meant.
func flagError(cmd *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok || unknown.GetSpecifiedShortnames() != "" {
		return usageError(cmd, err)
	}
	var owners, known []string
	for _, other := range cmd.Root().Commands() {
		if other.Flags().Lookup(unknown.GetSpecifiedName()) != nil {
			owners = append(owners, other.Name())
		}
	}
	if owners != nil {
		return usageError(cmd, fmt.Errorf("%w, which is for %s", err, strings.Join(owners, ", ")))
	}
	cmd.Flags().VisitAll(func(f *pflag.Flag) { known = append(known, f.Name) })
	if meant, ok := spelling.Nearest(unknown.GetSpecifiedName(), known); ok {
		return fmt.Errorf("%w; did you mean --%s?", err, meant)
	}
	return usageError(cmd, err)
}

// refuseOneDash catches a long flag with one dash, which would be read letter by
// letter: -horizon as a call for help, and -output=x as the file "utput=x".
func refuseOneDash(root *cobra.Command, args []string) error {
	cmd, _, _ := root.Find(args) // running the command reports one that is unknown
	cmd.InitDefaultHelpFlag()
	cmd.InitDefaultVersionFlag()
	for _, arg := range args {
		if arg == "--" {
			break
		}
		word, _, _ := strings.Cut(arg, "=")
		if name, ok := strings.CutPrefix(word, "-"); ok && cmd.Flags().Lookup(name) != nil {
			return fmt.Errorf("%s needs two dashes: -%[1]s", word)
		}
	}
	return nil
}

// refuseUnknownTopics makes `help` and `completion` fail on a word that they do
// not know. Left alone they print help, which a script would take for success.
func refuseUnknownTopics(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Args = func(_ *cobra.Command, args []string) error {
				_, _, err := root.Find(args)
				return err
			}
		case "completion":
			cmd.Args = cobra.ArbitraryArgs
			cmd.RunE = func(*cobra.Command, []string) error {
				return usageError(cmd, errors.New("completion needs a shell: bash, zsh, fish or powershell"))
			}
		}
	}
}
