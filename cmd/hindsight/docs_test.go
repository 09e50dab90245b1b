package main

import (
	"fmt"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The pages below are run from top to bottom, in a folder that starts with the
// tutorial's files. The language of a fenced block says what it is:
//
//	console  commands after "$ ", each followed by a quotation of its output
//	sh       commands for the root of the repository
//	yaml     the file that its first line names in a comment
//	go       the next part of the page's one program
//	text     a quotation of that program's output
var runnablePages = []string{"README.md", "docs/tutorial.md", "docs/tuning.md", "docs/coming-from.md", "docs/library.md"}

const modulePath = "github.com/hindsight/hindsight"

var (
	fencedBlock  = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")
	numberOrWord = regexp.MustCompile(`-?\d+(\.\d+)?(e[-+]?\d+)?|\pL+|\S`)
)

func repository(t *testing.T) string {
	root, err := filepath.Abs(filepath.Join("..", ".."))
	require.NoError(t, err)
	return root
}

func TestPagesRunAsShown(t *testing.T) {
	root := repository(t)
	for _, page := range runnablePages {
		t.Run(page, func(t *testing.T) {
			inFolder(t,
				"tank.csv", read(t, filepath.Join(root, "docs", "tank.csv")),
				"tank.yaml", read(t, filepath.Join(root, "docs", "tank.yaml")))
			blocks := fencedBlock.FindAllStringSubmatch(read(t, filepath.Join(root, page)), -1)
			require.NotEmpty(t, blocks)
			var code, printed []string
			for _, block := range blocks {
				switch language, text := block[1], block[2]; language {
				case "console":
					runSession(t, text)
				case "sh":
					runFromRoot(t, text)
				case "yaml":
					placeFile(t, text)
				case "go":
					code = append(code, text)
				case "text":
					printed = append(printed, text)
				default:
					t.Errorf("nothing runs a block of %q", language)
				}
			}
			if len(code)+len(printed) > 0 {
				assertQuotes(t, strings.Join(printed, ""), runProgram(t, root, code))
			}
		})
	}
}

func TestReadmeGivesTheTutorialsCommandForItsPicture(t *testing.T) {
	command := regexp.MustCompile("`(hindsight [^`]*--plot tank.png)`").FindStringSubmatch(read(t, "../../README.md"))
	require.NotNil(t, command)
	assert.Contains(t, read(t, "../../docs/tutorial.md"), "$ "+command[1]+"\n")
}

func TestTuningTableOfLossesOnAStep(t *testing.T) {
	const rest = 50
	page := read(t, "../../docs/tuning.md")
	walkFile := regexp.MustCompile("# walk.yaml\n[^`]*").FindString(page)
	rows := regexp.MustCompile("(?m)^\\| `(\\{.*\\})` \\| ([\\d.]+ \\| \\d+) \\|$").FindAllStringSubmatch(page, -1)
	require.NotEmpty(t, rows)
	data := "y\n" + strings.Repeat("0\n", rest) + strings.Repeat("100\n", 500)
	for _, row := range rows {
		inFolder(t, "walk.yaml", walkFile+"loss: "+row[1])
		x := parse(t, must(t, data, "mhe walk.yaml - --horizon 20")).numbers(t, "x")[rest:]
		reached := 1 + slices.IndexFunc(x, func(x float64) bool { return x >= 90 })
		assertQuotes(t, row[2], fmt.Sprint(x[0], " | ", reached))
	}
}

func TestLinksResolve(t *testing.T) {
	root := os.DirFS(repository(t))
	pages, err := fs.Glob(root, "docs/*.md")
	require.NoError(t, err)
	prose := func(page string) string {
		text, err := fs.ReadFile(root, page)
		require.NoError(t, err)
		return fencedBlock.ReplaceAllString(string(text), "")
	}
	for _, page := range pages {
		assert.True(t, strings.Contains(prose("README.md"), "("+page+")"), "the README does not list %s", page)
	}
	code, link := regexp.MustCompile("`[^`\n]*`|(?m)^    .*"), regexp.MustCompile(`\]\(([^):\s]+)\)`)
	for _, page := range append(pages, "README.md") {
		for _, found := range link.FindAllStringSubmatch(code.ReplaceAllString(prose(page), ""), -1) {
			name, anchor, _ := strings.Cut(found[1], "#")
			target := page
			if name != "" {
				target = path.Join(path.Dir(page), name)
			}
			_, err := fs.Stat(root, target)
			if assert.NoError(t, err, "in %s", page) && anchor != "" {
				assert.Contains(t, anchors(prose(target)), anchor, "in %s, the link to %s", page, found[1])
			}
		}
	}
}

// anchors returns the names that GitHub gives to the headings of a page.
func anchors(page string) (names []string) {
	punctuation := regexp.MustCompile(`[^\pL\d _-]`)
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(page, -1) {
		names = append(names, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return names
}

// placeFile writes the file that a block shows or, if it exists, checks that it is as shown.
func placeFile(t *testing.T, text string) {
	name, named := strings.CutPrefix(strings.TrimSpace(header(text)), "# ")
	require.True(t, named, "a yaml block must start with the name of its file")
	if slices.Contains(listing(t), name) {
		assert.Equal(t, read(t, name), text)
		return
	}
	write(t, name, text)
}

func runFromRoot(t *testing.T, script string) {
	for line := range strings.Lines(script) {
		line, _, _ = strings.Cut(strings.TrimSpace(line), " #")
		if line == "go test ./..." { // which is running now
			continue
		}
		args, ok := strings.CutPrefix(line, "go run ./cmd/hindsight ")
		require.True(t, ok, "nothing runs %q", line)
		assert.NotEmpty(t, must(t, "", args))
	}
}

func runSession(t *testing.T, session string) {
	require.True(t, strings.HasPrefix(session, "$ "), session)
	for entry := range strings.SplitSeq(session[len("$ "):], "\n$ ") {
		pipeline, quotation, _ := strings.Cut(entry, "\n")
		var got outcome
		for command := range strings.SplitSeq(pipeline, " | ") {
			got = runShellCommand(t, got.stdout, command)
			require.Equal(t, exitDone, got.status, "%s: %s", command, got.stderr)
		}
		assertQuotes(t, quotation, got.stderr+got.stdout)
	}
}

// runShellCommand does the little of a shell that the pages use, on any system.
func runShellCommand(t *testing.T, stdin, command string) outcome {
	if args, ok := strings.CutPrefix(command, "hindsight "); ok {
		return try(t, stdin, args)
	}
	if echo := regexp.MustCompile(`^echo '(.*)' >> (\S+)$`).FindStringSubmatch(command); echo != nil {
		write(t, echo[2], read(t, echo[2])+echo[1]+"\n")
		return outcome{}
	}
	var count int
	var name string
	_, err := fmt.Sscanf(command, "head -n %d %s", &count, &name)
	require.NoError(t, err, "nothing runs %q", command)
	return outcome{stdout: strings.Join(slices.Collect(strings.Lines(read(t, name)))[:count], "")}
}

// runProgram builds a page's Go blocks against this repository, and returns what
// they print. A block that declares a type goes outside main.
func runProgram(t *testing.T, root string, blocks []string) string {
	var declarations, statements string
	for _, block := range blocks {
		if strings.HasPrefix(block, "type ") {
			declarations += block
		} else {
			statements += block
		}
	}
	source := declarations + "func main() {\n" + statements + "}\n"
	var imports string
	for _, pkg := range []string{
		"context", "errors", "fmt", "log", "math", "gonum.org/v1/gonum/mat",
		modulePath + "/compare", modulePath + "/fie", modulePath + "/mhe", modulePath + "/model", modulePath + "/modelfile", modulePath + "/symbolic",
	} {
		if strings.Contains(source, path.Base(pkg)+".") {
			imports += fmt.Sprintf("import %q\n", pkg)
		}
	}
	folder := t.TempDir()
	file, program := filepath.Join(folder, "main.go"), filepath.Join(folder, "page.exe")
	write(t, file, "package main\n"+imports+source)

	build := exec.CommandContext(t.Context(), "go", "build", "-o", program, file)
	build.Dir, build.Env = root, append(os.Environ(), "GOPROXY=off")
	output, err := build.CombinedOutput()
	require.NoError(t, err, "%s", output)
	output, err = exec.CommandContext(t.Context(), program).CombinedOutput()
	require.NoError(t, err, "%s", output)
	return string(output)
}

func assertQuotes(t *testing.T, quotation, output string) {
	t.Helper()
	assert.True(t, quotes(quotation, output), "the page has\n%s\nbut the output is\n%s", quotation, output)
}

// quotes reports whether the passages of a quotation, between its ellipses, occur
// in the output in order. Spacing does not count, and numbers may be rounded.
func quotes(quotation, output string) bool {
	rest := numberOrWord.FindAllString(output, -1)
	for passage := range strings.SplitSeq(quotation, "…") {
		want := numberOrWord.FindAllString(passage, -1)
		for len(rest) >= len(want) && !slices.EqualFunc(want, rest[:len(want)], roundedFrom) {
			rest = rest[1:]
		}
		if len(rest) < len(want) {
			return false
		}
		rest = rest[len(want):]
	}
	return true
}

// roundedFrom allows a little over half of the last digit shown, since a value
// near a tie may round either way on other kernels.
func roundedFrom(shown, actual string) bool {
	want, errShown := strconv.ParseFloat(shown, 64)
	got, errActual := strconv.ParseFloat(actual, 64)
	if shown == actual || errShown != nil || errActual != nil {
		return shown == actual
	}
	_, decimals, _ := strings.Cut(shown, ".")
	return math.Abs(got-want) <= 0.6*math.Pow10(-len(decimals))
}

func TestQuotationsAreJudgedByTheirDigits(t *testing.T) {
	const output = "name  value\nq     1469.18\nr     -3e-17\n"
	for quotation, right := range map[string]bool{
		"q 1469.2 r 0.00": true, "name … 1469": true,
		"q 1469.1": false, "q 1470": false, "name q": false, "r … q": false, "r 0 s": false,
	} {
		assert.Equal(t, right, quotes(quotation, output), quotation)
	}
}
