"""The process behind `private_service`. Its argument is the listening socket; its output, why it could not start."""

import socket
import sys

from service.launcher import deployment
from service.launcher.errors import LaunchError

if __name__ == "__main__":
    try:
        deployment.serve_privately(deployment.read_settings(), socket.socket(fileno=int(sys.argv[1])))
    except LaunchError as error:
        print(error)
        sys.exit(1)
