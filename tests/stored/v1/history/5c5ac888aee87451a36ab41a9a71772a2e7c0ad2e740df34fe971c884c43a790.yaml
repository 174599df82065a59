# Synthetic
daemon: {socket: socket, data_dir: data}
control: {mode: direct}
