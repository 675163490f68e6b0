"""Show the product's own modules the standard library of $PRETEND_PLATFORM: win32 or darwin.

Libraries still see Linux, on which they must run. What each system lacks is from the
"Availability" notes of Python's documentation. SIGUSR1 stands for Windows' SIGBREAK.
"""

import builtins
import ctypes
import os
import select
import signal
import stat
import subprocess
import sys
import types
import warnings

SYSTEM = os.environ["PRETEND_PLATFORM"]
_CREATE_NO_WINDOW = 0x08000000
_WINDOWS_LACKS = {
    "os": """chown fchmod fchown fdatasync fork getegid geteuid getgid getpgid getuid killpg lockf
        mkfifo nice openpty pread pwrite set_blocking setsid statvfs sync ttyname uname
        O_CLOEXEC O_DIRECTORY O_NOCTTY O_NOFOLLOW O_NONBLOCK""",
    "signal": """SIGALRM SIGCHLD SIGCONT SIGHUP SIGKILL SIGPIPE SIGQUIT SIGSTOP SIGTSTP SIGUSR1
        SIGUSR2 SIGWINCH alarm pause pthread_kill pthread_sigmask setitimer siginterrupt""",
    "select": "poll epoll",
    "socket": "AF_NETLINK AF_UNIX MSG_DONTWAIT",
    "socketserver": "ThreadingUnixStreamServer UnixStreamServer",
}
_MACOS_LACKS = {
    "os": "fdatasync sched_getaffinity",
    "select": "epoll",
    "socket": "AF_NETLINK TCP_KEEPIDLE",
}


def _select_sockets(readers, writers, others, timeout=None):
    for one in (*readers, *writers, *others):
        if not stat.S_ISSOCK(os.fstat(one if isinstance(one, int) else one.fileno()).st_mode):
            raise OSError(10038, "An operation was attempted on something that is not a socket")
    return select.select(readers, writers, others, timeout)


class _WindowsPopen(subprocess.Popen):
    """A process group stands for a console: a child leaves it only by a flag of Windows."""

    def __init__(self, *arguments, creationflags=0, start_new_session=False, **options):
        if options.get("preexec_fn"):
            raise ValueError("preexec_fn is not supported on Windows platforms")
        own_console = bool(creationflags & _CREATE_NO_WINDOW)
        super().__init__(*arguments, start_new_session=own_console, **options)

    def terminate(self):
        self.kill()


if SYSTEM == "win32":
    _ABSENT = {"fcntl", "grp", "pty", "pwd", "pyroute2", "resource", "termios", "tty"}
    _LACKS = _WINDOWS_LACKS
    _HAS = {
        "ctypes": {
            "WINFUNCTYPE": ctypes.CFUNCTYPE,
            "windll": types.SimpleNamespace(
                kernel32=types.SimpleNamespace(SetConsoleCtrlHandler=lambda handler, add: 1)
            ),
        },
        "os": {"name": "nt"},
        "select": {"select": _select_sockets},
        "signal": {"SIGBREAK": signal.SIGUSR1},
        "subprocess": {"Popen": _WindowsPopen, "CREATE_NO_WINDOW": _CREATE_NO_WINDOW},
    }
else:
    _ABSENT, _LACKS, _HAS = {"pyroute2"}, _MACOS_LACKS, {}
_HAS["sys"] = {"platform": SYSTEM}


class _View(types.ModuleType):
    def __getattr__(self, name):
        if name in _LACKS.get(self.__name__, "").split():
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r} on {SYSTEM}")
        own = _HAS.get(self.__name__, {})
        return own[name] if name in own else getattr(sys.modules[self.__name__], name)

    def __setattr__(self, name, value):
        setattr(sys.modules[self.__name__], name, value)


def _import(name, globals=None, locals=None, fromlist=(), level=0, real=builtins.__import__):
    ours = ((globals or {}).get("__package__") or "").startswith("ftm_")
    if ours and (top := name.partition(".")[0]) in _ABSENT:
        raise ModuleNotFoundError(f"No module named {top!r} on {SYSTEM}", name=top)
    module = real(name, globals, locals, fromlist, level)
    return _View(name) if ours and name in {*_LACKS, *_HAS} else module


builtins.__import__ = _import
warnings.filterwarnings("error", category=EncodingWarning, module="ftm_")
warnings.filterwarnings("ignore", category=EncodingWarning, append=True)
