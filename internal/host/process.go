package host

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
	"google.golang.org/grpc/status"

	"gp2scale/internal/wire"
)

// process is a connection to a plugin that turns transport failures into errors
// with the plugin's name and its last words.
type process struct {
	grpc.ClientConnInterface
	entry    Entry
	command  *exec.Cmd
	client   *plugin.Client
	sockets  string
	checksum string
	output   tail
}

func (h *Host) launch(entry Entry) (*process, error) {
	sockets, err := socketFolder()
	if err != nil {
		return nil, err
	}
	p := &process{entry: entry, sockets: sockets, command: exec.Command(entry.Path, entry.Args...)}
	threads := strconv.Itoa(h.threads)
	p.command.ExtraFiles = []*os.File{h.Arena.File(), h.lifeline[0]}
	p.command.Env = append(os.Environ(), plugin.EnvUnixSocketDir+"="+sockets,
		"GOMAXPROCS="+threads, "OPENBLAS_NUM_THREADS="+threads, "OMP_NUM_THREADS="+threads,
		"OPENBLAS_THREAD_TIMEOUT=20") // its idle threads would spin on the cores that the other plugins need
	p.client = plugin.NewClient(&plugin.ClientConfig{
		HandshakeConfig:  wire.Handshake,
		Plugins:          wire.Set(nil, nil),
		Cmd:              p.command,
		SkipHostEnv:      true, // it would override the settings above
		AllowedProtocols: []plugin.Protocol{plugin.ProtocolGRPC},
		Logger:           hclog.NewNullLogger(),
		Stderr:           &p.output,
		SyncStdout:       &p.output,
		SyncStderr:       &p.output,
	})
	protocol, err := p.client.Client()
	if err != nil {
		p.stop()
		reason, _, _ := strings.Cut(err.Error(), "\n")
		return nil, p.errorf("did not start from %s (%s)", entry.Path, strings.TrimRight(reason, ": "))
	}
	p.ClientConnInterface = protocol.(*plugin.GRPCClient).Conn
	return p, nil
}

// socketFolder makes a private folder whose path is short enough for a socket.
func socketFolder() (string, error) {
	parent := os.TempDir()
	if len(parent) > 60 {
		parent = "/tmp"
	}
	return os.MkdirTemp(parent, "gp2scale-")
}

// stop kills the process outright: it holds nothing that needs saving, and may
// be deep in a computation.
func (p *process) stop() {
	if p.command.Process != nil {
		_ = p.command.Process.Kill()
	}
	p.client.Kill()
	_ = os.RemoveAll(p.sockets)
}

func (p *process) Invoke(ctx context.Context, method string, request, reply any, options ...grpc.CallOption) error {
	err := p.ClientConnInterface.Invoke(ctx, method, request, reply, options...)
	if err == nil {
		return nil
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if reported := wire.PluginError(err); reported != nil {
		return reported
	}
	// The exit and the last output arrive a moment after the broken connection.
	for wait := 0; wait < 50 && !p.client.Exited(); wait++ {
		time.Sleep(10 * time.Millisecond)
	}
	if p.client.Exited() {
		return p.errorf("stopped (%v)", p.command.ProcessState)
	}
	return p.errorf("failed: %s", status.Convert(err).Message())
}

func (p *process) errorf(format string, args ...any) error {
	message := fmt.Sprintf(format, args...)
	if output := p.output.String(); output != "" {
		message += "; its last output:\n" + output
	}
	return fmt.Errorf("the %s plugin %q %s", p.entry.Kind, p.entry.Name, message)
}

// tail keeps the end of what is written to it.
type tail struct {
	mutex sync.Mutex
	text  []byte
}

func (t *tail) Write(more []byte) (int, error) {
	const keep = 4096
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.text = append(t.text, more...)
	t.text = t.text[max(0, len(t.text)-keep):]
	return len(more), nil
}

func (t *tail) String() string {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return strings.TrimSpace(string(t.text))
}
