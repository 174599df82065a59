# Synthetic
daemon: {socket: socket, data_dir: data}
control: {mode: direct, direct: {close_threshold: 90}}
