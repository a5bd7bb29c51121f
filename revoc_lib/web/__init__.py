"""What the services share: folder, database set-up, page shell, sign-in, scanner and server."""
