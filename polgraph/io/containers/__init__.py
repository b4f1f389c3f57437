"""File types that hold named arrays or rows, whatever those mean."""
